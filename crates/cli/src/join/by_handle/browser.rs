//! Has her approve an app: in a browser that brings the code back, or anywhere else with a pasted code.

use anyhow::ensure;
use triveil_fediverse::{Authorization, Callback, Code, Home, Redirect, Scope};

use crate::{
    join::consent::answer,
    output::{note, tell},
};

/// Over SSH or in a container, a browser would open where nobody sees it, or fail in silence.
fn has_screen() -> bool {
    let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let has_desktop =
        cfg!(any(windows, target_os = "macos")) || is_set("DISPLAY") || is_set("WAYLAND_DISPLAY");
    is_set("BROWSER") || (has_desktop && !is_set("SSH_CONNECTION"))
}

pub async fn approve(home: &Home, client_id: &str, scope: Scope, no_browser: bool) -> anyhow::Result<Code> {
    if !no_browser
        && has_screen()
        && let Some(callback) = Callback::open().await
    {
        let authorization = Authorization::new(home, client_id, scope, callback.redirect());
        let url = authorization.url.to_string();
        tell(format_args!(
            "Opening your browser. If none appears, start again with --no-browser.\n\n  {url}\n"
        ));
        // A browser in the terminal returns only when she quits it.
        let opening = tokio::task::spawn_blocking(move || webbrowser::open(&url));
        tokio::select! {
            code = callback.wait(authorization) => return Ok(code?),
            Ok(Err(_)) = opening => note("no browser could be started"),
        }
    }
    let authorization = Authorization::new(home, client_id, scope, Redirect::Pasted);
    tell(format_args!("Open this address in a browser, on any device:\n\n  {}\n", authorization.url));
    let code = answer("Paste the code that it shows:")?;
    let code = code.trim_matches(|c: char| !c.is_ascii_graphic() || "\"'`".contains(c));
    ensure!(!code.is_empty(), "no code was given; signing in needs somebody at the keyboard");
    ensure!(
        code.len() <= 512 && code.bytes().all(|byte| byte.is_ascii_graphic()) && !code.contains("://"),
        "that is not a code: run this again, and paste only the one word that the page shows"
    );
    Ok(authorization.approved(code.to_owned()))
}
