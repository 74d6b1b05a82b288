//! What a release stored keeps opening.
//!
//! Each folder of `tests/fixtures/format-*` holds a store and journals, made by a release and never to be changed.
//! Its survey is in round 2, user 0 has reported, and all four users are friends.
//!
//! | Format | The others |
//! |---|---|
//! | 1 | User 1 has saved a report and not sent it. Users 2 and 3 have sent only their rows. |
//! | 2 | User 1, and the home of users 2 and 3, have sent only their rows. The survey is of a series. |

use std::{fs, path::Path, sync::Arc, time::SystemTime};

use futures_util::future::join_all;
use triveil_client::{
    ConnectOptions, Connection, Contacts, FriendList, Journal, Participant, Phase, Policy, Progress,
    internal::steps::{Bearer, calls},
};
use triveil_core::mechanism::Kind;
use triveil_proto::{Reason, v1};
use triveil_server::{Server, StartError, StoreError};

use crate::support::{Rig, SCHEDULE, Site, Table, agent, bearing, handle, http_get, reason, request, terms};

const A_LATER_MIGRATION: &str = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) \
    SELECT 99, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target)
        } else {
            fs::write(target, fs::read(entry.path()).unwrap()).unwrap()
        }
    }
}

/// A server on a copy of a fixture, and a connection to it.
async fn reopen(format: u32) -> (Rig, Connection) {
    let site = Arc::new(Site::embedded());
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{format}")), site.data());
    // The round would have ended long ago.
    let tomorrow = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() + 86_400_000;
    site.sql(&format!("UPDATE surveys SET deadline_ms = {tomorrow}")).await;
    let rig = Rig::start(site, |_| {}).await;
    let survey = rig.state().await;
    assert_eq!((survey.phase, survey.participants, survey.reports), (Phase::RoundTwo, 4, 1));
    let connection = Connection::open(&rig.url(), &ConnectOptions::default()).unwrap();
    (rig, connection)
}

/// Takes a user on her own to the end, and checks that her ledger has just that survey.
async fn finish(site: &Site, connection: &Connection, user: u32, name: &str) {
    let journal = Journal::in_folder(site.data().join(format!("user{user}"))).unwrap();
    let friends = Contacts::friends(FriendList::new((0..4).map(handle)).unwrap());
    let client =
        Participant::new(site.token(user).parse().unwrap(), friends, journal.clone(), Policy::default());
    let survey = client.survey(connection, "s").await.unwrap();
    assert_eq!(client.take_part(connection, &survey).await.unwrap(), Progress::Complete);
    let [charge] = journal.ledger().unwrap().try_into().unwrap();
    assert_eq!((charge.epsilon, &charge.survey_name[..], charge.complete), (1.0, name, true));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_and_journals_of_format_1_finish_their_survey() {
    let (rig, connection) = reopen(1).await;
    join_all((0..4).map(|user| finish(&rig.site, &connection, user, "Format 1"))).await;
    let survey = rig.operator.after("s", Phase::RoundTwo).await.unwrap();
    assert_eq!((survey.phase, survey.reports), (Phase::Done, 4));
    assert!(survey.estimate.unwrap().clustering.is_some());
    // Only the two who had no report asked for their message.
    crate::support::eventually("the count", async || {
        (rig.site.sql("SELECT served_messages FROM surveys").await == Some(4)).then_some(())
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_and_journals_of_format_2_finish_their_survey() {
    let (rig, connection) = reopen(2).await;
    join_all((0..2).map(|user| finish(&rig.site, &connection, user, "Format 2"))).await;

    let bearer = Bearer::new(&rig.admit("test.example", "home.pem").await).unwrap();
    let friendships = [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)].map(|(a, b)| (handle(a), handle(b))).into();
    let table = Arc::new(Table { accounts: vec![handle(2), handle(3)].into(), friendships, on_read: None });
    let (journal, calls) =
        (triveil_home::journal_in(&rig.site.data().join("home")).unwrap(), calls(&connection, &bearer));
    let survey = calls.survey("s").await.unwrap();
    let step = agent(&table, Policy::default(), &journal, None).step(&calls, &survey).await.unwrap();
    assert_eq!((step.progress, step.stored), (Progress::Complete, 2));
    let [(charge, accounts)] = triveil_home::ledger(&journal).unwrap().try_into().unwrap();
    assert_eq!((charge.epsilon, accounts.len(), charge.complete), (1.0, 2, true));

    let survey = rig.operator.after("s", Phase::RoundTwo).await.unwrap();
    assert_eq!((survey.phase, survey.reports), (Phase::Done, 4));
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM series").await, Some(1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_newer_store_is_refused() {
    let site = Site::new().await;
    Server::start(site.config()).await.unwrap().shut_down().await;
    site.sql(A_LATER_MIGRATION).await;
    assert!(matches!(Server::start(site.config()).await, Err(StartError::Store(StoreError::Newer(99)))));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_running_replica_stops_writing_to_a_newer_store() {
    let rig = Rig::new().await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 5), SCHEDULE).await.unwrap();
    rig.site.sql(A_LATER_MIGRATION).await;
    assert!(rig.enrol(0).await.unwrap_err().message().contains("newer format"));
    let cancel = bearing(&rig.site.admin_token(), v1::CancelSurveyRequest { survey_id: "s".into() });
    assert_eq!(reason(rig.admin().cancel_survey(cancel).await), Some(Reason::Store));
    assert!(http_get(&rig.ops(), "/readyz").contains("newer format"));
    let survey = rig.state().await;
    assert_eq!((survey.phase, survey.enrolled), (Phase::Enrolment, 0));
}
