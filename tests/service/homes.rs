//! The server's side of homes: who may pool, what counts once, and the operator's controls.

use std::time::SystemTime;

use tonic::Status;
use triveil_core::{
    mechanism::Kind,
    roster::{Roster, UserKey},
};
use triveil_proto::{
    Phase, Reason,
    v1::{self, home_service_client::HomeServiceClient},
};
use triveil_server::secrets::{self, DEFAULT_AUDIENCE, Issuer};

use crate::support::{HOUR, Rig, SCHEDULE, bearing, eventually, handle, reason, request, terms};

const DOMAIN: &str = "test.example";
/// Thirty buckets, which is the least that a home's account has at ε = 1.
const ROW: [u8; 4] = [0, 0, 0, 0x40];

fn domain(name: &str) -> v1::SetDomainRequest {
    v1::SetDomainRequest { name: name.into(), ..Default::default() }
}

impl Rig {
    /// Makes a key for `name`, admits it, and gives a home's token that it signed.
    pub async fn admit(&self, name: &str, file: &str) -> String {
        let path = self.site.data().join(file);
        let public_key = Some(secrets::create_key(&path).unwrap().0.into());
        self.operator.set_domain(v1::SetDomainRequest { public_key, ..domain(name) }).await.unwrap();
        Issuer::for_domain(name, &path, DEFAULT_AUDIENCE)
            .unwrap()
            .issue_for_home(name, SystemTime::now() + HOUR)
    }

    async fn enrol_accounts(
        &self,
        token: &str,
        handles: impl IntoIterator<Item = String>,
    ) -> Result<u32, Status> {
        let accounts = handles.into_iter().map(|handle| v1::Account { handle, degree: 5 }).collect();
        let request = bearing(token, v1::EnrolAccountsRequest { survey_id: "s".into(), accounts });
        Ok(HomeServiceClient::new(self.channel.clone()).enrol_accounts(request).await?.into_inner().stored)
    }

    async fn enrol_alone(&self, user: u32) -> Result<(), Status> {
        let request = v1::EnrolRequest { survey_id: "s".into(), degree: Some(5) };
        self.participant().enrol(bearing(&self.site.token(user), request)).await.map(drop)
    }

    async fn send_rows(&self, token: &str, indices: &[u32], row: &[u8]) -> Result<u32, Status> {
        let rows = indices.iter().map(|&index| v1::AccountRow { index, row: row.into() }).collect();
        let roster_digest = self.state().await.roster_digest.unwrap().into();
        let request = bearing(token, v1::UploadRowsRequest { survey_id: "s".into(), roster_digest, rows });
        Ok(HomeServiceClient::new(self.channel.clone()).upload_rows(request).await?.into_inner().stored)
    }

    async fn pool(&self, token: &str, triangles: i64, indices: &[u32], bound: u32) -> Result<(), Status> {
        let (bounds, degrees) = (vec![bound; indices.len()], vec![0; indices.len()]);
        let report =
            Some(v1::PooledReport { value: triangles << 16, indices: indices.into(), bounds, degrees });
        let request = bearing(token, v1::UploadPooledReportRequest { survey_id: "s".into(), report });
        HomeServiceClient::new(self.channel.clone()).upload_pooled_report(request).await.map(drop)
    }

    /// The indices of `handles`, rising.
    async fn indices(&self, token: &str, handles: impl IntoIterator<Item = String>) -> Vec<u32> {
        let request = bearing(token, v1::DownloadRequest { survey_id: "s".into(), offset: 0 });
        let chunk =
            self.participant().get_roster(request).await.unwrap().into_inner().message().await.unwrap();
        let roster = Roster::decode_with_classes(&chunk.unwrap().data).unwrap();
        let index = |handle: String| roster.index(UserKey::new(&[7; 16], &handle.parse().unwrap())).unwrap();
        let mut indices: Vec<u32> = handles.into_iter().map(index).collect();
        indices.sort_unstable();
        indices
    }
}

fn own(users: std::ops::Range<u32>) -> impl Iterator<Item = String> {
    users.map(|user| handle(user).to_string())
}

fn others(users: std::ops::Range<u32>) -> impl Iterator<Item = String> {
    users.map(|user| format!("{user}@other.example"))
}

async fn ranked() -> Rig {
    let rig = Rig::new().await;
    rig.operator.create(&terms(request(Kind::Ranked, 1.0), 500), SCHEDULE).await.unwrap();
    rig
}

#[tokio::test(flavor = "multi_thread")]
async fn only_an_admitted_home_pools_and_only_for_its_own_domain() {
    let rig = ranked().await;
    let (replica, token) = (rig.replica().await, rig.admit(DOMAIN, "first.pem").await);
    assert_eq!(rig.enrol_accounts(&token, own(0..3)).await.unwrap(), 3);
    eventually("the replica to hear of it", async || replica.enrol_accounts(&token, own(0..3)).await.ok())
        .await;

    assert_eq!(reason(rig.enrol_accounts(&rig.site.token(9), own(9..10)).await), Some(Reason::BadToken));
    assert_eq!(reason(rig.enrol_accounts(&token, others(0..1)).await), Some(Reason::WrongDomain));
    let key = Issuer::for_domain(DOMAIN, &rig.site.data().join("first.pem"), DEFAULT_AUDIENCE).unwrap();
    let for_another = key.issue_for_home("other.example", SystemTime::now() + HOUR);
    assert_eq!(reason(rig.enrol_accounts(&for_another, others(0..1)).await), Some(Reason::WrongDomain));
    let twice = ["Ann@test.example".into(), "ann@test.example".into()];
    assert_eq!(reason(rig.enrol_accounts(&token, twice).await), Some(Reason::BadParameters));
    assert_eq!(reason(rig.enrol_accounts(&token, own(0..10_001)).await), Some(Reason::TooLarge));
    assert_eq!(reason(rig.enrol(9).await), Some(Reason::BadParameters), "ranked needs a degree");

    // An account enrols once, alone or through her home.
    assert_eq!(reason(rig.enrol_alone(0).await), Some(Reason::Conflict));
    rig.enrol_alone(3).await.unwrap();
    rig.operator.set_handle(handle(4).as_str(), true).await.unwrap();
    assert_eq!(reason(rig.enrol_alone(4).await), Some(Reason::Withdrawn));
    assert_eq!(rig.enrol_accounts(&token, own(0..6)).await.unwrap(), 4);
    assert_eq!(rig.state().await.enrolled, 5);

    let renewed = rig.admit(DOMAIN, "second.pem").await;
    assert_eq!(reason(rig.enrol_accounts(&token, own(6..7)).await), Some(Reason::BadToken));
    rig.operator
        .set_domain(v1::SetDomainRequest { withdrawn: Some(true), ..domain("Test.Example") })
        .await
        .unwrap();
    assert_eq!(reason(rig.enrol_accounts(&renewed, own(6..7)).await), Some(Reason::Withdrawn));
    assert_eq!(reason(rig.enrol_alone(6).await), Some(Reason::Withdrawn));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cap_holds_across_replicas_for_homes_and_users_alike() {
    let rig = ranked().await;
    let (token, other) = (rig.admit(DOMAIN, "a.pem").await, rig.admit("other.example", "b.pem").await);
    rig.operator.set_domain(v1::SetDomainRequest { max_accounts: Some(70), ..domain(DOMAIN) }).await.unwrap();
    let replica = rig.replica().await;
    let (first, second, alone) = tokio::join!(
        rig.enrol_accounts(&token, own(0..60)),
        replica.enrol_accounts(&token, own(60..120)),
        replica.enrol_alone(200)
    );
    assert_eq!(first.unwrap() + second.unwrap() + u32::from(alone.is_ok()), 70);
    assert_eq!(reason(rig.enrol_alone(201).await), Some(Reason::TooLate));
    assert_eq!(rig.enrol_accounts(&other, others(0..100)).await.unwrap(), 100);
    assert_eq!(rig.state().await.enrolled, 170);
}

#[tokio::test(flavor = "multi_thread")]
async fn batches_count_once_and_a_survey_is_counted_again_without_a_domain() {
    let rig = ranked().await;
    let (token, other) = (rig.admit(DOMAIN, "a.pem").await, rig.admit("other.example", "b.pem").await);
    let replica = rig.replica().await;
    let (first, again) =
        tokio::join!(rig.enrol_accounts(&token, own(0..50)), replica.enrol_accounts(&token, own(0..50)));
    assert_eq!((first.unwrap(), again.unwrap()), (50, 50));
    rig.enrol_accounts(&other, others(0..40)).await.unwrap();
    rig.enrol_alone(99).await.unwrap();
    assert_eq!(rig.operator.advance("s", Phase::Enrolment).await.unwrap().enrolled, 91);

    let (ours, theirs) = (rig.indices(&token, own(0..50)).await, rig.indices(&token, others(0..40)).await);
    let alone = rig.indices(&token, own(99..100)).await;
    for stranger in [&theirs[..1], &alone, &[91]] {
        assert_eq!(reason(rig.send_rows(&token, stranger, &ROW).await), Some(Reason::NotEnrolled));
    }
    assert_eq!(reason(rig.send_row(0, &ROW).await), Some(Reason::NotEnrolled), "her home speaks for her");
    assert_eq!(reason(rig.send_rows(&token, &ours, &[0, 0, 1]).await), Some(Reason::ImplausibleRow));
    let (first, again) =
        tokio::join!(rig.send_rows(&token, &ours[..30], &ROW), replica.send_rows(&token, &ours[..49], &ROW));
    assert_eq!((first.unwrap(), again.unwrap()), (30, 49));
    assert_eq!(reason(rig.send_rows(&token, &ours[..1], &[1, 0, 0, 0x40]).await), Some(Reason::Conflict));
    rig.send_rows(&other, &theirs, &ROW).await.unwrap();
    assert_eq!(rig.operator.advance("s", Phase::RoundOne).await.unwrap().participants, 89);

    for (triangles, indices, bound, expected) in [
        (0, &ours[..], 30, Reason::NotEnrolled),
        (0, &theirs[..], 30, Reason::NotEnrolled),
        (0, &[ours[1], ours[1]], 30, Reason::BadParameters),
        (0, &ours[..49], 31, Reason::ImplausibleReport),
        (1 << 30, &ours[..49], 30, Reason::ImplausibleReport),
    ] {
        assert_eq!(reason(rig.pool(&token, triangles, indices, bound).await), Some(expected));
    }
    let (first, again) =
        tokio::join!(rig.pool(&token, 100, &ours[..49], 30), replica.pool(&token, 100, &ours[..49], 30));
    first.and(again).unwrap();
    assert_eq!(reason(rig.pool(&token, 101, &ours[..49], 30).await), Some(Reason::Conflict));
    assert_eq!(rig.state().await.reports, 49);
    // One of its accounts has withdrawn, and the round does not wait for her.
    rig.pool(&other, 40_000, &theirs[1..], 30).await.unwrap();
    let survey = rig.operator.after("s", Phase::RoundTwo).await.unwrap();
    let estimate = survey.estimate.unwrap();
    assert_eq!((survey.reports, estimate.homes, estimate.odd_homes), (88, 2, 1));
    rig.pool(&token, 100, &ours[..49], 30).await.unwrap();

    let (rest, shares) = replica.operator.recount("s", &["other.example".into()]).await.unwrap();
    assert_eq!((rest.participants, rest.reports, rest.estimate.unwrap().triangles.estimate), (49, 49, 100.0));
    let shares: Vec<_> = shares
        .iter()
        .map(|it| (&it.name[..], it.enrolled, it.reports, it.share_of_triangles > 0.99))
        .collect();
    assert_eq!(shares, [(DOMAIN, 51, 49, false), ("other.example", 40, 39, true)]);
    assert_eq!(rig.state().await.estimate, Some(estimate));
    assert_eq!(
        rig.operator.recount("s", &["typo.example".into()]).await.unwrap_err().reason(),
        Some("bad-parameters")
    );
    rig.clock.advance(48 * HOUR);
    eventually("the retention time", async || {
        rig.operator.recount("s", &[]).await.err().filter(|it| it.reason() == Some("too-late"))
    })
    .await;
}
