//! Reading her follows from a home server that is slow, odd or broken.

use std::fs;

use axum::response::{IntoResponse, Response};
use serde_json::json;
use triveil_core::mechanism::Kind;

use super::{
    home::{answer, finger, redirect},
    hosting::{MockHome, Tripwire},
    user::User,
};
use crate::support::{Rig, SCHEDULE, eventually, request, terms};

async fn open_survey() -> Rig {
    let rig = Rig::new().await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 3), SCHEDULE).await.unwrap();
    rig
}

fn far(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("u{at}@far.example")).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_are_waited_out_and_gaps_in_a_list_are_only_a_warning() {
    let (home, rig) = (MockHome::start().await, open_survey().await);
    // The middle one of three pages is empty, and one account has a name that is no handle.
    let following = [far(5), vec![String::new(); 80], far(85).split_off(5)].concat();
    home.script().accounts.insert("ann".into(), [following, [far(7), vec!["a b@c".into()]].concat()]);
    home.script().limited_calls = [vec![2], vec![4]];
    let mut has_failed = false;
    home.script().fault = Some(Box::new(move |target| {
        (target.contains("/followers") && !std::mem::replace(&mut has_failed, true))
            .then(|| answer(502, ().into()))
    }));
    let ann = User::new(&rig.site, &home, "ann", &rig.url());
    let run = ann.join(&ann.token_flag()).await;
    run.says("gave 85 of your 165 follows").says("gave 7 of your 8 followers").says("7 read");
    assert_eq!((run.progress(), home.script().early_calls), ("enrolled".into(), 0));
    assert_eq!(run.stderr.matches("Your server is busy").count(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_last_page_that_fails_ends_the_run_before_any_call_to_the_survey() {
    let (home, rig, survey, elsewhere) =
        (MockHome::start().await, Rig::new().await, Tripwire::set(), Tripwire::set());
    home.script().accounts.insert("ann".into(), [far(3), far(90)]);
    let ann = User::new(&rig.site, &home, "ann", &format!("http://127.0.0.1:{}", survey.port));
    fn leading_to(next: &str) -> Response {
        ([("link", format!("<{next}>; rel=\"next\""))], answer(200, json!([]))).into_response()
    }
    type Page = fn(&str, &str) -> Response;
    let faults: [(Page, &str); 7] = [
        (|_, _| answer(500, json!({ "error": "u1@far.example" })), "500 Internal Server Error"),
        (|_, _| answer(200, json!(["u1@far.example"])), "something unexpected"),
        (|_, _| answer(401, json!({ "error": "The access token was revoked" })), "has expired"),
        (|_, _| ([("retry-after", "86400")], answer(429, json!({}))).into_response(), "try again later"),
        (|here, _| leading_to(here), "something unexpected"),
        (|_, elsewhere| leading_to(elsewhere), "something unexpected"),
        (|_, elsewhere| redirect(elsewhere), "301"),
    ];
    for (page, words) in faults {
        let elsewhere = format!("http://127.0.0.1:{}/", elsewhere.port);
        home.script().fault =
            Some(Box::new(move |target| target.contains("max_id").then(|| page(target, &elsewhere))));
        let run = ann.join(&ann.token_flag()).await;
        assert!(!run.fails_with(words).stderr.contains("far.example"));
        assert!(home.script().tokens.is_empty() && ann.kept("follows.json").is_none());
    }
    assert!(survey.is_untouched() && elsewhere.is_untouched());

    // The same run does call once the page is whole.
    home.script().fault = None;
    let token = ann.token_flag();
    tokio::select! {
        run = ann.join(&token) => panic!("{}", run.stderr),
        () = eventually("a call", async || (!survey.is_untouched()).then_some(())) => {}
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_access_that_was_left_is_used_replaced_or_revoked() {
    let (home, rig) = (MockHome::start().await, open_survey().await);
    let ann = User::new(&rig.site, &home, "ann", &rig.url());
    let break_down = || {
        let is_down = |target: &str| target.contains("/followers") || target == "/oauth/revoke";
        home.script().fault = Some(Box::new(move |target| is_down(target).then(|| answer(500, ().into()))));
    };
    break_down();
    ann.join(&ann.token_flag()).await.says("not yet revoked").fails_with("500");
    let access = ann.kept("access.json").unwrap();
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&access).unwrap()) & 0o777, 0o600);
    assert!(ann.join(&ann.token_flag()).await.fails_with("500").pages.is_empty());

    // She has revoked it in her settings, so she signs in again.
    home.script().tokens.clear();
    assert_eq!(ann.join(&ann.token_flag()).await.fails_with("500").pages.len(), 1);
    assert_eq!(home.script().tokens.len(), 1);
    home.script().fault = None;
    assert!(ann.join("--forget").await.success);
    assert!(home.script().tokens.is_empty() && !fs::exists(access).unwrap());
}

#[tokio::test(flavor = "multi_thread")]
async fn another_accounts_follows_are_never_taken_for_hers() {
    let (home, rig) = (MockHome::start().await, open_survey().await);
    home.script().add("bo", &[], &[]);
    let mut ann = User::new(&rig.site, &home, "ann", &rig.url());
    let token = ann.token_flag();
    ann.name = "bo";
    ann.join(&token).await.fails_with("another account was signed in");
    assert!(home.script().tokens.is_empty() && !home.script().calls.iter().any(|it| it.contains("/follow")));

    ann.typed_handle = home.handle("nobody");
    ann.join("").await.fails_with("knows no such account");
    let (front, actor) = (MockHome::start().await, format!("http://{}/users/ann", home.host));
    ann.typed_handle = front.handle("ann");
    let claimed = ann.typed_handle.clone();
    front.script().fault = Some(Box::new(move |_| Some(finger(&claimed, &actor))));
    ann.join("").await.fails_with("does not confirm");
}

#[tokio::test(flavor = "multi_thread")]
async fn host_meta_leads_to_a_server_whose_certificate_is_checked() {
    let (mut home, front, rig) = (MockHome::start().await, MockHome::start().await, open_survey().await);
    rig.site.file("home.pem", home.secure().await);
    rig.site.file("other.pem", rcgen::generate_simple_self_signed(["localhost".into()]).unwrap().cert.pem());
    home.script().domain = front.host.clone();
    let template = format!("{}/.well-known/webfinger?resource={{uri}}", home.script().origin);
    front.script().accounts.clear();
    front.script().fault = Some(Box::new(move |target| {
        let xml = format!(r#"<?xml version="1.0"?><XRD><Link rel="lrdd" template="{template}"/></XRD>"#);
        (target == "/.well-known/host-meta").then(|| xml.into_response())
    }));
    let mut ann = User::new(&rig.site, &home, "ann", &rig.url());
    // The certificate for the survey's server must not vouch for her home.
    ann.environment = vec![("SSL_CERT_FILE", "other.pem"), ("TRIVEIL_CA_CERT", "home.pem")];
    ann.join(&ann.token_flag()).await.fails_with("certificate");
    ann.environment = vec![("SSL_CERT_FILE", "home.pem")];
    assert_eq!(ann.join(&ann.token_flag()).await.says("1 read").progress(), "enrolled");
}
