//! An operator's slips and a machine's faults are told, and waste no survey.

use std::{error::Error, fs, sync::Arc, time::Duration};

use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use triveil_client::{ConnectOptions, Connection, ErrorKind, internal::Operator};
use triveil_core::mechanism::Kind;
use triveil_proto::{Phase, Reason, Terms};

use crate::support::{
    HOUR, Rig, SCHEDULE, Serve, Site, eventually, http_get, reason, request, terms, triveil,
};

async fn enrolling() -> Rig {
    let rig = Rig::new().await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 9), SCHEDULE).await.unwrap();
    rig
}

/// Lets two hours pass for the store, whose clock cannot be set.
async fn age_heartbeat(site: &Site) {
    site.sql("UPDATE service SET heartbeat_ms = heartbeat_ms - 7200000").await;
}

/// Makes the store refuse one kind of write, such as `INSERT ON uploads`. Returns the statement that ends it.
async fn refuse(site: &Site, write: &str) -> &'static str {
    if site.postgres.is_some() {
        site.sql(&format!(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'; \
             CREATE TRIGGER refuse BEFORE {write} EXECUTE FUNCTION refuse()"
        ))
        .await;
        return "DROP FUNCTION refuse CASCADE";
    }
    site.sql(&format!("CREATE TRIGGER refuse BEFORE {write} BEGIN SELECT RAISE(ABORT, 'no'); END")).await;
    "DROP TRIGGER refuse"
}

async fn becomes(rig: &Rig, wanted: ServingStatus) {
    eventually("gRPC health", async || {
        let answer = HealthClient::new(rig.channel.clone()).check(HealthCheckRequest::default()).await;
        (answer.unwrap().get_ref().status() == wanted).then_some(())
    })
    .await;
    let ready = wanted == ServingStatus::Serving;
    assert_eq!(http_get(&rig.ops(), "/readyz") == "ready\n", ready);
    assert_eq!(http_get(&rig.ops(), "/").contains("Not ready: the store"), !ready);
}

#[tokio::test(flavor = "multi_thread")]
async fn create_and_show_print_the_schedule_and_warn_of_slips() {
    let site = Site::embedded();
    let server = Serve::start(&site, "").await;
    let survey =
        async |words: &str| triveil(&site, &format!("survey {words} {}", server.flags())).finish().await;
    for words in ["create --id a --round-time 3 --epsilon 2.5", "show a"] {
        let told = survey(words).await;
        assert!(
            told.stdout.contains("enrolment 3 days, round 1 3 seconds, round 2 3 seconds"),
            "{}",
            told.stdout
        );
        for warning in ["warning: round 1 lasts 3 seconds", "warning: default clients refuse"] {
            assert!(told.stderr.contains(warning), "{}", told.stderr);
        }
    }
    let sound = survey("create --round-time 36h --epsilon 2").await;
    assert!(sound.stdout.contains("round 1 1 day 12 hours"), "{}", sound.stdout);
    assert!(
        !sound.stderr.contains("too short") && !sound.stderr.contains("clients refuse"),
        "{}",
        sound.stderr
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_that_return_give_a_phase_its_lost_time_once() {
    let rig = enrolling().await;
    let (before, site, clock) = (rig.state().await.deadline, rig.site.clone(), rig.clock.clone());
    rig.server.shut_down().await;
    clock.advance(2 * HOUR);
    age_heartbeat(&site).await;
    let start = || Rig::start(site.clone(), |config| config.clock = clock.clone());
    let (first, second) = tokio::join!(start(), start());
    first.enrol(0).await.unwrap();
    let moved = second.state().await.deadline.duration_since(before).unwrap();
    assert!((2 * HOUR..3 * HOUR).contains(&moved), "{moved:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_time_is_given_back_while_another_replica_served() {
    let rig = enrolling().await;
    rig.replica().await.server.shut_down().await;
    rig.clock.advance(HOUR / 2);
    let before = rig.state().await.deadline;
    let moved = rig.replica().await.state().await.deadline.duration_since(before).unwrap();
    assert!(moved < HOUR / 4, "{moved:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deadline_that_passes_while_the_store_takes_no_writes_is_moved() {
    let rig = enrolling().await;
    let mend = refuse(&rig.site, "UPDATE ON service").await;
    becomes(&rig, ServingStatus::NotServing).await;
    rig.clock.advance(2 * HOUR);
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::Store));
    rig.site
        .sql(&format!("BEGIN; {mend}; UPDATE service SET heartbeat_ms = heartbeat_ms - 7200000; COMMIT"))
        .await;
    rig.enrol(0).await.unwrap();
    becomes(&rig, ServingStatus::Serving).await;
    assert_eq!(rig.state().await.phase, Phase::Enrolment);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_that_takes_heartbeats_but_no_uploads_is_unready_until_it_does() {
    let rig = enrolling().await;
    let mend = refuse(&rig.site, "INSERT ON uploads").await;
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::Store));
    // Another upload makes sure that a heartbeat has been tried since.
    rig.clock.advance(Duration::from_secs(2));
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::Store));
    becomes(&rig, ServingStatus::NotServing).await;

    let mut options = ConnectOptions::default();
    options.patience = Duration::ZERO;
    let operator = Operator::new(Connection::open(&rig.url(), &options).unwrap(), &rig.site.admin_token());
    rig.clock.advance(Duration::from_secs(2));
    let other = Terms { id: "t".into(), ..terms(request(Kind::Sketch, 1.0), 9) };
    let error = operator.unwrap().create(&other, SCHEDULE).await.unwrap_err();
    assert_eq!((error.kind(), error.reason()), (ErrorKind::Unreachable, Some("store")));
    assert!(error.to_string().starts_with("the server's store is") && error.source().is_some(), "{error}");
    assert!(!error.to_string().contains("address"), "{error}");

    rig.site.sql(mend).await;
    becomes(&rig, ServingStatus::Serving).await;
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM uploads").await, Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_issuer_key_is_told_and_so_is_a_token_that_it_signed() {
    let site = Arc::new(Site::new().await);
    for _ in 0..2 {
        let log = Serve::start(&site, "").await.process.stderr();
        assert!(!log.contains("issuer-key.pem") && !log.contains("was missing"), "{log}");
    }
    site.file("token", site.token(0));
    site.file("friends", "a@test.example");
    fs::remove_file(site.data().join("issuer-key.pem")).unwrap();
    let server = Serve::start(&site, "").await;
    let log = server.process.stderr();
    assert!(log.contains("ERROR") && log.contains("issuer-key.pem was missing"), "{log}");

    let join = format!(
        "join --server http://{} --token-file token --friends friends --journal j --yes",
        server.address
    );
    let error = triveil(&site, &join).error().await;
    assert!(
        error.contains("ask for a new token") && !error.contains("--data") && !error.contains("--audience"),
        "{error}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_that_is_cut_or_overwritten_is_refused_by_name() {
    // A connection that was in use at the shutdown may still write, so the damage is done in another folder.
    let (used, site) = (Site::embedded(), Site::embedded());
    triveil_server::Server::start(used.config()).await.unwrap().shut_down().await;
    for key in ["admin-token", "issuer-key.pem"] {
        site.file(key, fs::read(used.data().join(key)).unwrap());
    }
    let whole = include_bytes!("../fixtures/format-2/triveil.sqlite");
    for content in [&[][..], &whole[..1], &whole[..5000], &[b'x'; 8192]] {
        let path = site.file("triveil.sqlite", content);
        let error = triveil(&site, "serve --data . --listen 127.0.0.1:0").error().await;
        assert!(error.contains("triveil.sqlite is"), "{error}");
        assert_eq!(fs::read(path).unwrap(), content);
    }
    for file in ["triveil.sqlite", "triveil.sqlite-wal"] {
        let _ = fs::remove_file(site.data().join(file));
    }
    assert!(Serve::start(&site, "").await.process.stderr().contains("triveil.sqlite was missing"));
}
