//! What a release stored keeps opening.
//!
//! `tests/fixtures/format-1` holds a store and four journals, made by version 0.1.0 and never to be
//! changed. Its survey is in round 2. User 0 has reported; user 1 has saved a report and not sent it;
//! users 2 and 3 have sent only their rows. All four are friends.

use std::{fs, path::Path, sync::Arc, time::SystemTime};

use triveil_client::{
    ConnectOptions, Connection, Contacts, FriendList, Journal, Participant, Phase, Policy, Progress,
};
use triveil_core::mechanism::Kind;
use triveil_proto::{Reason, v1};
use triveil_server::{Server, StartError, StoreError};

use crate::support::{Rig, SCHEDULE, Site, bearing, handle, http_get, reason, request, terms};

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

#[tokio::test(flavor = "multi_thread")]
async fn a_store_and_journals_of_format_1_finish_their_survey() {
    let site = Arc::new(Site::embedded());
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"), site.data());
    // The round would have ended long ago.
    let tomorrow = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() + 86_400_000;
    site.sql(&format!("UPDATE surveys SET deadline_ms = {tomorrow}")).await;
    let rig = Rig::start(site.clone(), |_| {}).await;
    let survey = rig.state().await;
    assert_eq!((survey.phase, survey.participants, survey.reports), (Phase::RoundTwo, 4, 1));

    let connection = Connection::open(&rig.url(), &ConnectOptions::default()).unwrap();
    let finish = async |user: u32| {
        let journal = Journal::in_folder(site.data().join(format!("user{user}"))).unwrap();
        let friends = Contacts::friends(FriendList::new((0..4).map(handle)).unwrap());
        let client =
            Participant::new(site.token(user).parse().unwrap(), friends, journal.clone(), Policy::default());
        let survey = client.survey(&connection, "s").await.unwrap();
        assert_eq!(client.take_part(&connection, &survey).await.unwrap(), Progress::Complete);
        let [charge] = journal.ledger().unwrap().try_into().unwrap();
        assert_eq!((charge.epsilon, &charge.survey_name[..], charge.complete), (1.0, "Format 1", true));
    };
    futures_util::future::join_all((0..4).map(finish)).await;
    let survey = rig.operator.after("s", Phase::RoundTwo).await.unwrap();
    assert_eq!((survey.phase, survey.reports), (Phase::Done, 4));
    assert!(survey.estimate.unwrap().clustering.is_some());
    // Only the two who had no report asked for their message.
    crate::support::eventually("the count", async || {
        (site.sql("SELECT served_messages FROM surveys").await == Some(4)).then_some(())
    })
    .await;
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
