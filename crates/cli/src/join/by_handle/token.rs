//! Gets her survey token by a second sign-in, which shows the survey's server only who she is.
//!
//! That server may be hostile. It names its app, and nothing else: her home server, the software's
//! safety, the scope and where the code goes are all settled here. Her own app is another one, whose
//! secret stays here, so even a code that was pasted at the wrong prompt is of no use to it.

use anyhow::{Context, anyhow, bail, ensure};
use triveil_client::{
    Connection, Error, ErrorKind, Token,
    internal::{begin_sign_in, finish_sign_in, with_patience},
};
use triveil_fediverse::{Home, Scope, Software, Web};
use triveil_proto::v1::FinishSignInRequest;

use super::browser;
use crate::{
    join::{consent, flags::Command},
    output::{tell, warn},
    remote::FIRST_CONTACT,
};

/// No real server's is longer, and it goes on her screen.
const MAX_CLIENT_ID_BYTES: usize = 512;

fn other_way(home: &Home) -> String {
    format!(
        "ask your admin or the survey's operator for a token (`triveil token {}`), and add --token-file",
        home.handle
    )
}

pub async fn require_safe_software(web: &Web, home: &Home) -> anyhow::Result<()> {
    let software = match Software::of(web, home).await {
        Ok(software) if software.proves_identity_safely() => return Ok(()),
        Ok(software) => software.to_string(),
        Err(error) => format!("unknown software ({error})"),
    };
    bail!(
        "{} runs {software}, where signing in to a survey might show it your follows; {}",
        home.host(),
        other_way(home)
    )
}

/// The token, as text and parsed. The caller has checked [`require_safe_software`].
pub async fn by_signing_in(
    server: &Connection,
    home: &Home,
    command: &Command,
) -> anyhow::Result<(String, Token)> {
    let refused = |error: Error| match error.kind() {
        ErrorKind::Token | ErrorKind::Refused => anyhow!("{error}; {}", other_way(home)),
        _ => error.into(),
    };
    let first_contact = with_patience(server, FIRST_CONTACT.min(command.patience));
    let begun = begin_sign_in(&first_contact, &home.handle).await.map_err(refused)?;
    let begun =
        begun.with_context(|| format!("this server gives no tokens by signing in; {}", other_way(home)))?;
    ensure!(
        begun.client_id.len() <= MAX_CLIENT_ID_BYTES,
        "the server named no usable app; {}",
        other_way(home)
    );

    consent::ask_to_sign_in(&command.server, home, command.yes)?;
    tell("Approve only a page that asks to read your profile, and nothing more.");
    let code = browser::approve(home, &begun.client_id, Scope::Profile, command.no_browser).await?;
    let request = FinishSignInRequest {
        ticket: begun.ticket,
        code: code.code,
        redirect_uri: code.redirect.uri(),
        code_verifier: code.verifier,
    };
    let check = format!("see that its app is gone from {}", consent::apps_page(home));
    let finished = finish_sign_in(server, &request).await.map_err(|error| anyhow!("{error}; {check}"))?;
    if !finished.revoked {
        warn(&format!("the survey's server could not revoke its access: {check}"));
    }
    let token = finished.token.parse::<Token>().ok().filter(|token| *token.handle() == home.handle);
    let token = token.with_context(|| format!("the server gave no token for {}; {check}", home.handle))?;
    Ok((finished.token, token))
}
