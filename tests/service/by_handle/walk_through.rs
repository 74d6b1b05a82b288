//! Whole surveys by handle, with real processes.

use std::fs;

use futures_util::future::join_all;
use triveil_core::mechanism::Kind;
use triveil_server::sign_in::Domains;

use super::{home::answer, hosting::MockHome, user::User};
use crate::support::{Rig, SCHEDULE, Serve, Site, eventually, request, terms, triveil};

/// A server with an open survey, where the accounts of `home` may sign in.
async fn rig_for(home: &MockHome) -> Rig {
    let rig = Rig::start(Site::new().await.into(), |config| {
        (config.sign_in.domains, config.sign_in.private_hosts) = (Domains::Any, vec![home.host.clone()]);
    })
    .await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 3), SCHEDULE).await.unwrap();
    rig
}

#[tokio::test(flavor = "multi_thread")]
async fn three_users_of_a_split_domain_take_part_with_their_handles_alone() {
    let (site, home) = (Site::new().await, MockHome::start().await);
    let front = home.split().await;
    let far: Vec<String> = (0..158).map(|at| format!("u{at}@far.example")).collect();
    let many: Vec<&str> = ["Bo", "cy"].into_iter().chain(far.iter().map(String::as_str)).collect();
    home.script().add("ann", &many, &many[..101]);
    home.script().add("bo", &["ann", "cy"], &["ann", "cy"]);
    home.script().add("cy", &[], &[]);
    let flags =
        format!("--sign-in {0} --sign-in-private-host {0},{1} --log-level debug", front.host, home.host);
    let server = Serve::start(&site, &flags).await;
    let survey = |action: &str| triveil(&site, &format!("survey {action} {} --json", server.flags()));
    survey("create --id s --users 3 --mean-degree 2 --mechanism sketch").text().await;
    let url = format!("http://{}", server.address);
    let mut users = ["ann", "bo", "cy"].map(|name| User::new(&site, &home, name, &url));
    users[1].typed_handle = format!("@Bo@{}", home.host);

    let runs = join_all(users.iter().map(|user| user.join(""))).await;
    assert!(runs.iter().all(|run| run.progress() == "enrolled" && run.pages.len() == 2));
    runs[0].says("Read 160 follows and 101 followers").says("101 read").says("hides their number");
    runs[0].says("exact numbers of follows").says("/oauth/authorized_applications").says("twice ε");
    runs[1].says(&format!("knows you as bo@{}", front.host));
    assert!(!runs[0].stderr.contains("far.example"));
    let kept = users[0].kept("follows.json").unwrap();
    assert!(fs::read_to_string(&kept).unwrap().contains(&format!("\"bo@{}\"", front.host)));
    #[cfg(unix)]
    for path in [kept.clone(), kept.with_file_name("token.json"), kept.parent().unwrap().into()] {
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(path).unwrap()) & 0o077, 0);
    }
    assert_eq!(home.script().granted.len(), 6);
    assert!(home.script().tokens.is_empty());
    assert_eq!(home.script().apps.iter().filter(|app| app["scopes"] == "profile").count(), 1);

    // No later phase asks her home for anything, so none shows how long her follows take to read.
    users[1].typed_handle = home.handle("bo");
    home.script().calls.clear();
    survey("advance s").text().await;
    for progress in ["row-sent", "complete"] {
        let runs = join_all(users.iter().map(|user| user.join(""))).await;
        assert!(runs.iter().all(|run| run.progress() == progress));
        eventually("the round to end", async || {
            let phase = survey("show s").json().await["phase"].clone();
            (phase == if progress == "complete" { "done" } else { "round-2" }).then_some(())
        })
        .await;
    }
    assert!(
        users.iter().all(|user| user.kept("follows.json").is_none() && user.kept("access.json").is_none())
    );
    let estimate = survey("result s").json().await["estimate"].clone();
    survey("create --id next --users 3 --mean-degree 2").text().await;
    let last = users[0].join("--yes").await;
    assert!(last.says("--survey: next").stdout.contains(&format!("\"estimate\":{estimate}")));
    assert!(home.script().calls.is_empty());
    assert!(!server.process.stderr().contains("ann@"));

    // The next survey gets a fresh list, and her token still serves.
    let next = users[0].join("--survey next").await;
    assert_eq!((next.progress(), next.pages.len()), ("enrolled".into(), 1));
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn a_browser_brings_the_code_back_unless_she_would_rather_paste_it() {
    let home = MockHome::start().await;
    let rig = rig_for(&home).await;
    let mut ann = User::new(&rig.site, &home, "ann", &rig.url());
    (ann.environment, ann.denies) = (vec![("BROWSER", "/usr/bin/true")], true);
    ann.join("").await.fails_with("refused in the browser");
    ann.denies = false;
    let run = ann.join("").await;
    assert_eq!((run.progress(), run.pages.len()), ("enrolled".into(), 2));
    assert!(!run.stderr.contains("Paste"));
    assert!(ann.join("--forget").await.success && ann.kept("token.json").is_none());
    assert_eq!(ann.join("--no-browser").await.says("Paste").progress(), "enrolled");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_survey_gets_no_code_unless_she_agrees_and_she_hears_if_it_is_not_revoked() {
    let home = MockHome::start().await;
    let rig = rig_for(&home).await;
    let mut ann = User::new(&rig.site, &home, "ann", &rig.url());
    ann.answers = &["n"];
    assert_eq!(ann.join("").await.fails_with("did not agree").pages.len(), 1);
    assert_eq!(home.script().granted, ["read:accounts"]);
    assert!(ann.kept("follows.json").is_none());

    home.script().fault =
        Some(Box::new(|target| (target == "/oauth/revoke").then(|| answer(500, ().into()))));
    rig.site.file("friends", "bo@far.example\n");
    let run = ann.join("--friends friends --yes").await;
    assert_eq!(run.says("could not revoke its access").progress(), "enrolled");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_has_expired_at_the_server_is_replaced_by_signing_in_again() {
    let home = MockHome::start().await;
    let rig = Rig::start(Site::new().await.into(), |config| {
        (config.sign_in.domains, config.sign_in.private_hosts) = (Domains::Any, vec![home.host.clone()]);
        config.sign_in.valid_for = std::time::Duration::from_secs(600);
    })
    .await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 3), SCHEDULE).await.unwrap();
    let ann = User::new(&rig.site, &home, "ann", &rig.url());
    assert_eq!(ann.join("").await.progress(), "enrolled");
    rig.clock.advance(std::time::Duration::from_secs(601));
    ann.join("").await.fails_with("sign in anew");
    assert_eq!(ann.join("").await.progress(), "enrolled");
    assert_eq!(home.script().granted, ["read:accounts", "profile", "profile"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn where_she_cannot_sign_in_she_is_told_what_to_ask_for() {
    let (home, rig) = (MockHome::start().await, Rig::new().await);
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 3), SCHEDULE).await.unwrap();
    let ann = User::new(&rig.site, &home, "ann", &rig.url());
    let cure = format!("`triveil token {}`", home.handle("ann"));
    for software in [("takahe", "0.11.0"), ("gotosocial", "0.20.0"), ("mastodon", "4.2.13")] {
        home.script().software = software;
        assert!(ann.join("").await.fails_with(software.0).fails_with(&cure).pages.is_empty());
    }
    home.script().software = ("mastodon", "4.4.0");
    ann.join("").await.fails_with("gives no tokens by signing in").fails_with(&cure);

    // What was read is still there when she comes back with a token.
    ann.join(&format!("--token {}", rig.site.token(0))).await.fails_with("the token is for user0@");
    let run = ann.join(&ann.token_flag()).await;
    assert!(run.progress() == "enrolled" && run.pages.is_empty() && !run.stderr.contains("outside ε"));
}
