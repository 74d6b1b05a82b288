//! The server's side of signing in, called as no honest client would.

use std::num::NonZeroU32;

use tonic::{Code, Status, transport::Channel};
use triveil_client::Token;
use triveil_fediverse::{App, Authorization, Home, Redirect, Scope, Web};
use triveil_proto::{
    Reason,
    v1::{self, sign_in_service_client::SignInServiceClient},
};
use triveil_server::{
    Config,
    secrets::{DEFAULT_AUDIENCE, Issuer},
    sign_in::Domains,
};

use super::{
    home::{answer, finger, redirect},
    hosting::{MockHome, Tripwire},
};
use crate::support::{HOUR, Rig, Site, bearing, reason, triveil};

fn open_to(homes: &[&MockHome]) -> impl Fn(&mut Config) {
    let hosts: Vec<String> = homes.iter().map(|home| home.host.clone()).collect();
    move |config: &mut Config| {
        (config.sign_in.domains, config.sign_in.private_hosts) = (Domains::Any, hosts.clone());
    }
}

fn client(rig: &Rig) -> SignInServiceClient<Channel> {
    SignInServiceClient::new(rig.channel.clone())
}

async fn begin(rig: &Rig, handle: &str) -> Result<v1::BeginSignInResponse, Status> {
    Ok(client(rig).begin_sign_in(v1::BeginSignInRequest { handle: handle.into() }).await?.into_inner())
}

async fn finish(rig: &Rig, request: v1::FinishSignInRequest) -> Result<v1::FinishSignInResponse, Status> {
    Ok(client(rig).finish_sign_in(request).await?.into_inner())
}

fn anns(home: &MockHome) -> Home {
    Home {
        handle: home.handle("ann").parse().unwrap(),
        origin: format!("http://{}", home.host).parse().unwrap(),
    }
}

/// `user` approves the app that `begun` names.
fn approved(home: &MockHome, begun: &v1::BeginSignInResponse, user: &str) -> v1::FinishSignInRequest {
    let authorization = Authorization::new(&anns(home), &begun.client_id, Scope::Profile, Redirect::Pasted);
    let (code, _) = home.script().approve(&authorization.url, user);
    let code = authorization.approved(code);
    v1::FinishSignInRequest {
        ticket: begun.ticket.clone(),
        code: code.code,
        redirect_uri: code.redirect.uri(),
        code_verifier: code.verifier,
    }
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Status>, words: &str) {
    let message = outcome.err().map(|status| status.message().to_owned());
    assert!(message.as_ref().is_some_and(|message| message.contains(words)), "no {words:?} in {message:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn any_replica_finishes_a_sign_in_with_an_ordinary_token() {
    let home = MockHome::start().await;
    let first = Rig::start(Site::new().await.into(), open_to(&[&home])).await;
    let second = Rig::start(first.site.clone(), open_to(&[&home])).await;
    let request = approved(&home, &begin(&first, &home.handle("Ann")).await.unwrap(), "ann");
    let finished = finish(&second, request.clone()).await.unwrap();
    assert!(finished.revoked && home.script().tokens.is_empty());

    let (token, issuer) =
        (finished.token.parse::<Token>().unwrap(), Issuer::local(first.site.data(), DEFAULT_AUDIENCE));
    assert_eq!(finished.token, issuer.unwrap().issue(&anns(&home).handle, token.expiry().unwrap()));
    first.participant().list_surveys(bearing(&finished.token, Default::default())).await.unwrap();
    assert_refused(finish(&first, request).await, "did not accept the code");
}

#[tokio::test(flavor = "multi_thread")]
async fn only_her_own_fresh_code_for_the_servers_own_app_gives_a_token() {
    let home = MockHome::start().await;
    home.script().add("bo", &[], &[]);
    let rig = Rig::start(Site::new().await.into(), open_to(&[&home])).await;
    let begun = begin(&rig, &home.handle("ann")).await.unwrap();

    assert_refused(finish(&rig, approved(&home, &begun, "bo")).await, "another account");
    let wide = approved(&home, &begun, "ann");
    home.script().widen_codes("profile read");
    assert_refused(finish(&rig, wide).await, "more than `profile`");
    assert_eq!(home.script().granted.len(), 2);
    assert!(home.script().tokens.is_empty());

    let app = App::register(&Web::for_user(&home.host, drop), &anns(&home), "Other", Scope::Profile).await;
    let others = v1::BeginSignInResponse { client_id: app.unwrap().client_id, ..begun.clone() };
    assert_refused(finish(&rig, approved(&home, &others, "ann")).await, "did not accept the code");

    let good = approved(&home, &begun, "ann");
    let secret = home.script().apps[0]["client_secret"].clone();
    assert!(!String::from_utf8_lossy(&good.ticket).contains(&secret));
    let mut bad = [(); 3].map(|()| good.clone());
    bad[0].ticket[40] ^= 1;
    bad[1].ticket.truncate(5);
    bad[2].redirect_uri = "https://app.example/".into();
    for request in bad {
        assert_eq!(reason(finish(&rig, request).await), Some(Reason::BadParameters));
    }
    let stranger = Rig::start(Site::new().await.into(), open_to(&[&home])).await;
    assert_refused(finish(&stranger, good.clone()).await, "not here");
    rig.clock.advance(HOUR);
    assert_refused(finish(&rig, good).await, "too long ago");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_domain_and_its_server_must_agree_and_both_be_allowed() {
    let (home, front) = (MockHome::start().await, MockHome::start().await);
    let rig = Rig::start(Site::new().await.into(), open_to(&[&home, &front])).await;
    // A domain claims an account of a server that does not know it, and a server claims another's domain.
    let (claimed, actor) = (front.handle("ann"), format!("http://{}/users/ann", home.host));
    front.script().fault = Some(Box::new(move |_| Some(finger(&claimed, &actor))));
    assert_refused(begin(&rig, &front.handle("ann")).await, "does not confirm");
    (front.script().fault, home.script().domain) = (None, front.host.clone());
    assert_refused(begin(&rig, &format!("ann@{}", home.host)).await, "does not confirm");
    home.script().domain = home.host.clone();
    home.script().software = ("snac", "2.70");
    assert_refused(begin(&rig, &home.handle("ann")).await, "runs snac 2.70");
    assert!(home.script().apps.is_empty());

    let listing = Rig::start(rig.site.clone(), |config| {
        open_to(&[&home, &front])(config);
        config.sign_in.domains = Domains::Listed(vec![front.host.clone()]);
    })
    .await;
    home.script().calls.clear();
    assert_eq!(reason(begin(&listing, &home.handle("ann")).await), Some(Reason::WrongDomain));
    assert!(home.script().calls.is_empty());
    begin(&listing, &front.handle("ann")).await.unwrap();
    assert_eq!(
        begin(&rig.replica().await, &front.handle("ann")).await.unwrap_err().code(),
        Code::Unimplemented
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn no_handle_redirect_or_link_leads_the_server_to_a_private_port() {
    let (home, inside) = (MockHome::start().await, Tripwire::set());
    let rig = Rig::start(Site::new().await.into(), open_to(&[&home])).await;
    for host in ["127.0.0.1", "localhost", "2130706433"].map(|host| format!("{host}:{}", inside.port)) {
        assert_refused(begin(&rig, &format!("ann@{host}")).await, "not a public address");
        for (scheme, words) in [("https", "not a public address"), ("http", "not https://")] {
            let (target, handle) = (format!("{scheme}://{host}/"), home.handle("ann"));
            let actor = target.clone();
            home.script().fault = Some(Box::new(move |_| Some(redirect(&target))));
            assert_refused(begin(&rig, &handle).await, words);
            let subject = handle.clone();
            home.script().fault = Some(Box::new(move |_| Some(finger(&subject, &actor))));
            assert_refused(begin(&rig, &handle).await, words);
        }
    }
    assert!(inside.is_untouched());
}

#[tokio::test(flavor = "multi_thread")]
async fn size_redirects_and_rate_are_limited() {
    let home = MockHome::start().await;
    let rig = Rig::start(Site::new().await.into(), |config| {
        open_to(&[&home])(config);
        config.sign_in.per_minute = NonZeroU32::new(2).unwrap();
    })
    .await;
    home.script().fault = Some(Box::new(|_| Some(answer(200, "a".repeat(2_000_000).into()))));
    assert_refused(begin(&rig, &home.handle("ann")).await, "more than 1000000 bytes");
    home.script().fault = Some(Box::new(|target| Some(redirect(target))));
    assert_refused(begin(&rig, &home.handle("ann")).await, "redirects too often");
    assert_eq!(reason(begin(&rig, &home.handle("ann")).await), Some(Reason::RateLimited));
    assert_eq!(home.script().calls.len(), 1 + 6);
}

#[tokio::test(flavor = "multi_thread")]
async fn flags_that_cannot_work_are_refused() {
    let site = Site::embedded();
    for (flags, words) in [
        ("--sign-in https://a.example", "expected a domain"),
        ("--sign-in a.example --no-local-issuer", "--no-local-issuer"),
        ("--sign-in-private-host a.example", "needs --sign-in"),
    ] {
        let error = triveil(&site, &format!("serve --data . --listen 127.0.0.1:0 {flags}")).error().await;
        assert!(error.contains(words), "{error}");
    }
}
