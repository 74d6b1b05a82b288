//! Against a server that lies, the real client refuses or resends, and never acts on its list.

use std::{io, sync::Arc, time::Duration};

use futures_util::future::join_all;
use rand::{SeedableRng, rngs::ChaCha8Rng};
use triveil_client::{
    Error, ErrorKind, Journal, Participant, Phase, Policy, Progress, Storage,
    internal::{MemoryStorage, watched_user, with_patience},
};
use triveil_core::{
    mechanism::Kind,
    message::Seal,
    parameters::Clipping,
    plan::{Request, Sampling},
    respond::Respondent,
    roster::{Class, UserKey},
};
use triveil_proto::{MAX_DOWNLOAD_CHUNK_BYTES, Terms, v1};

use crate::support::{Mock, memory_journal, request, terms};

const USERS: u32 = 40;

/// A real client, with padding and the system's randomness, whose friends are the first ten users.
struct Scene {
    mock: Mock,
    terms: Terms,
    journal: Journal,
    client: Participant,
}

impl Scene {
    fn new(kind: Kind) -> Self {
        Self::with(request(kind, 1.0), 10, Policy::default(), Journal::new(MemoryStorage::default()))
    }

    fn with(request: Request, friends: u32, policy: Policy, journal: Journal) -> Self {
        let terms = terms(Request { sampling: Some(Sampling::Max), ..request }, USERS);
        let mock = Mock::start(&terms);
        let scene = Self {
            client: Participant::new(mock.token(), mock.contacts(0..friends), journal.clone(), policy),
            mock,
            terms,
            journal,
        };
        scene.serve_message(|message| message);
        scene
    }

    /// Serves an honest message, changed by `tamper`.
    fn serve_message(&self, tamper: impl Fn(Vec<u8>) -> Vec<u8> + Send + 'static) {
        let parameters = self.terms.parameters.clone();
        self.mock.script().message = Some(Box::new(move |own| {
            let mut seal = Seal::new(parameters.mechanism().second_round().unwrap().sealer(USERS), USERS);
            let mut rng = ChaCha8Rng::seed_from_u64(1);
            for index in 0..USERS - 1 {
                seal.push(
                    index,
                    Respondent::new(USERS, index, 0..index).draw_row(&parameters, &mut rng).bytes(),
                );
            }
            seal.push(USERS - 1, own);
            tamper(seal.finish().message(USERS - 1).collect::<Vec<_>>().concat())
        }));
    }

    async fn step(&self, phase: Phase) -> Result<Progress, Error> {
        self.mock.script().enter(phase);
        self.client.step(&self.mock.connection, &self.client.survey(&self.mock.connection, "s").await?).await
    }

    async fn refusal(&self, phase: Phase) -> ErrorKind {
        self.step(phase).await.unwrap_err().kind()
    }

    async fn send_row(&self) {
        assert_eq!(self.step(Phase::Enrolment).await.unwrap(), Progress::Enrolled);
        assert_eq!(self.step(Phase::RoundOne).await.unwrap(), Progress::RowSent);
    }

    fn spent(&self) -> f64 {
        self.journal.ledger().unwrap().iter().map(|charge| charge.epsilon).sum()
    }
}

fn policy(change: impl FnOnce(&mut Policy)) -> Policy {
    let mut policy = Policy::default();
    change(&mut policy);
    policy
}

#[tokio::test(flavor = "multi_thread")]
async fn a_survey_past_her_policy_is_refused_before_anything_is_sent() {
    let usual = request(Kind::Full, 1.0);
    for (request, policy) in [
        (request(Kind::Full, 2.5), Policy::default()),
        (Request { clipping: Clipping::Published, ..usual }, Policy::default()),
        (usual, policy(|it| it.max_total_epsilon = 0.9)),
        (usual, policy(|it| it.max_epsilon = f64::NAN)),
        (usual, policy(|it| it.max_download_bytes = 100)),
        (usual, policy(|it| it.max_upload_bytes = 100)),
    ] {
        let scene = Scene::with(request, 10, policy, Journal::new(MemoryStorage::default()));
        assert_eq!(scene.refusal(Phase::Enrolment).await, ErrorKind::Policy);
        assert_eq!(scene.step(Phase::RoundOne).await.unwrap(), Progress::Missed);
        assert_eq!(scene.mock.script().calls, ["GetSurvey"; 2]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_total_is_checked_again_at_the_draw() {
    let scene = Scene::with(
        request(Kind::Sketch, 1.0),
        10,
        policy(|it| it.max_total_epsilon = 1.5),
        Journal::new(MemoryStorage::default()),
    );
    let step = async |id: &str, phase| {
        scene.mock.script().terms().id = id.into();
        scene.mock.script().enter(phase);
        scene
            .client
            .step(&scene.mock.connection, &scene.client.survey(&scene.mock.connection, id).await?)
            .await
    };
    step("a", Phase::Enrolment).await.unwrap();
    step("b", Phase::Enrolment).await.unwrap();
    step("a", Phase::RoundOne).await.unwrap();
    assert_eq!(step("b", Phase::RoundOne).await.unwrap_err().kind(), ErrorKind::Policy);
    assert_eq!((scene.spent(), scene.mock.script().rows.len()), (1.0, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn changed_terms_or_another_roster_stop_the_client() {
    let scene = Scene::new(Kind::OneNs);
    scene.send_row().await;
    let agreed = scene.mock.script().terms().clone();
    let changes: [fn(&mut v1::Terms); 7] = [
        |it| it.epsilon_millionths += 1,
        |it| it.keep_rate /= 2.0,
        |it| it.keep_rate = 0.99,
        |it| it.alpha = 1,
        |it| it.salt[0] ^= 1,
        |it| it.clustering = true,
        |it| it.set_relation(v1::Relation::Either),
    ];
    for change in changes {
        change(scene.mock.script().terms());
        for phase in [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo] {
            assert_eq!(scene.refusal(phase).await, ErrorKind::Protocol);
        }
        *scene.mock.script().terms() = agreed.clone();
    }
    let fewer: Vec<_> =
        scene.mock.handles[1..].iter().map(|handle| UserKey::new(&scene.terms.salt, handle)).collect();
    scene.mock.script().set_roster(&fewer);
    for phase in [Phase::RoundOne, Phase::RoundTwo] {
        assert_eq!(scene.refusal(phase).await, ErrorKind::Protocol);
    }
    let script = scene.mock.script();
    assert_eq!((scene.spent(), script.rows.len(), script.reports.len()), (1.0, 1, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reopened_round_gets_the_same_bytes() {
    let scene = Scene::new(Kind::Sketch);
    scene.send_row().await;
    scene.send_row().await;
    scene.mock.script().receipts_to_lose = u32::MAX;
    scene.mock.script().enter(Phase::RoundTwo);
    let impatient = with_patience(&scene.mock.connection, Default::default());
    let survey = scene.client.survey(&impatient, "s").await.unwrap();
    assert_eq!(scene.client.step(&impatient, &survey).await.unwrap_err().kind(), ErrorKind::Unreachable);

    scene.mock.script().receipts_to_lose = 1;
    scene.serve_message(|_| vec![0; USERS as usize]);
    scene.send_row().await;
    assert_eq!(scene.step(Phase::RoundTwo).await.unwrap(), Progress::Complete);
    // A server that was restored from a backup gets it all again, until the survey is over.
    scene.send_row().await;
    for phase in [Phase::RoundTwo, Phase::Done, Phase::RoundOne] {
        assert_eq!(scene.step(phase).await.unwrap(), Progress::Complete);
    }
    let script = scene.mock.script();
    assert_eq!(script.rows, vec![script.rows[0].clone(); 4]);
    assert_eq!(script.reports, [script.reports[0]; 3]);
    assert_eq!(script.calls.iter().filter(|call| call.starts_with("GetMessage")).count(), 1);
    assert_eq!(scene.spent(), 1.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_message_with_a_repeated_row_or_without_end_gets_no_report() {
    let case = async |kind: Kind, case: usize| {
        let scene = Scene::new(kind);
        scene.send_row().await;
        match case {
            0 => scene.serve_message(|message| [&message[..], &[1, 1]].concat()),
            1 => scene.serve_message(|message| message[..message.len() - 1].to_vec()),
            2 => scene.serve_message(|_| vec![0, 0xff, 0xff, 0xff, 0xff, 0x0f]),
            3 => scene.mock.script().endless = Some(vec![0; 60_000].into()),
            _ => scene.mock.script().endless = Some(Default::default()),
        }
        assert_eq!(scene.refusal(Phase::RoundTwo).await, ErrorKind::Protocol, "{kind}, case {case}");
        assert!(scene.mock.script().reports.is_empty());
    };
    join_all(
        Kind::TWO_ROUND
            .into_iter()
            .flat_map(|kind| (0..5).map(move |at| (kind, at)))
            .map(|(kind, at)| case(kind, at)),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_message_stream_without_end_is_cut_off() {
    let scene = Scene::new(Kind::Sketch);
    scene.send_row().await;
    // The roster is fetched first, so that the endless stream is the message's.
    scene.mock.script().enter(Phase::RoundTwo);
    let survey = scene.client.survey(&scene.mock.connection, "s").await.unwrap();
    triveil_client::internal::fetch_roster(&scene.client, &scene.mock.connection, &survey).await.unwrap();
    scene.mock.script().endless = Some(vec![0; 60_000].into());
    let error = scene.client.step(&scene.mock.connection, &survey).await.unwrap_err();
    assert!(error.to_string().contains("goes on after its last row"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_corrupt_row_shows_a_friend_and_a_stranger_alike() {
    let seen = async |kind: Kind, friends: u32, tamper: fn(Vec<u8>) -> Vec<u8>| {
        let scene = Scene::with(
            request(kind, 1.0),
            friends,
            Policy::default(),
            Journal::new(MemoryStorage::default()),
        );
        scene.send_row().await;
        scene.serve_message(tamper);
        scene.mock.script().break_after = Some(60);
        let outcome = scene.step(Phase::RoundTwo).await.map_err(|error| error.to_string());
        (outcome, scene.mock.script().calls.clone())
    };
    // The last row of these two messages is user 38's, whatever the client drew.
    let contents = |message: Vec<u8>| [&message[..message.len() - 1], &[0]].concat();
    let framing = |message: Vec<u8>| message[..message.len() - 1].to_vec();
    let cases = [Kind::Sketch, Kind::Full]
        .into_iter()
        .flat_map(|kind| [(kind, contents as fn(_) -> _, true), (kind, framing, false)]);
    let compare = async |(kind, tamper, reports)| {
        let (friend, stranger) = tokio::join!(seen(kind, 39, tamper), seen(kind, 10, tamper));
        assert_eq!(friend, stranger);
        assert_eq!(friend.0 == Ok(Progress::Complete), reports, "{friend:?}");
        assert!(friend.1.contains(&"GetMessage from 60".to_owned()), "{friend:?}");
    };
    join_all(cases.map(compare)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn malformed_status_details_are_ignored_in_headers_and_trailers() {
    let scene = Scene::new(Kind::Sketch);
    scene.mock.script().malformed_details = true;
    scene.mock.script().receipts_to_lose = 1;
    scene.mock.script().break_after = Some(100);
    scene.send_row().await;
    assert_eq!(scene.step(Phase::RoundTwo).await.unwrap(), Progress::Complete);
    assert!(scene.mock.script().calls.contains(&"GetMessage from 100".to_owned()));
}

#[tokio::test(flavor = "multi_thread")]
async fn what_cannot_be_saved_is_not_sent() {
    struct Failing(MemoryStorage, Arc<std::sync::atomic::AtomicBool>);
    impl Storage for Failing {
        fn load(&self) -> io::Result<Option<Vec<u8>>> {
            self.0.load()
        }
        fn replace(&self, old: Option<&[u8]>, new: &[u8]) -> io::Result<bool> {
            if self.1.load(std::sync::atomic::Ordering::Relaxed) {
                Err(io::ErrorKind::StorageFull.into())
            } else {
                self.0.replace(old, new)
            }
        }
    }
    let full = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let scene = Scene::with(
        request(Kind::Sketch, 1.0),
        10,
        Policy::default(),
        Journal::new(Failing(MemoryStorage::default(), full.clone())),
    );
    scene.step(Phase::Enrolment).await.unwrap();
    for phase in [Phase::RoundOne, Phase::RoundTwo] {
        full.store(true, std::sync::atomic::Ordering::Relaxed);
        assert_eq!(scene.refusal(phase).await, ErrorKind::Journal);
        full.store(false, std::sync::atomic::Ordering::Relaxed);
        scene.step(phase).await.unwrap();
    }
    let script = scene.mock.script();
    assert_eq!((script.rows.len(), script.reports.len()), (1, 1));
    assert!(!format!("{:?}", scene.client).contains("test.example"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_degree_is_charged_and_saved_before_it_is_sent_and_never_drawn_again() {
    let scene = Scene::new(Kind::Ranked);
    scene.mock.script().receipts_to_lose = u32::MAX;
    let impatient = with_patience(&scene.mock.connection, Duration::ZERO);
    let survey = scene.client.survey(&impatient, "s").await.unwrap();
    for _ in 0..5 {
        assert_eq!(scene.client.step(&impatient, &survey).await.unwrap_err().kind(), ErrorKind::Unreachable);
        assert_eq!(scene.spent(), 1.0);
    }
    let degrees = scene.mock.script().degrees.clone();
    assert_eq!(degrees, [degrees[0]; 5]);

    let poor = Scene::with(
        request(Kind::Ranked, 1.0),
        10,
        policy(|it| it.max_total_epsilon = 0.5),
        memory_journal(),
    );
    assert_eq!(
        (poor.refusal(Phase::Enrolment).await, poor.mock.script().degrees.len()),
        (ErrorKind::Policy, 0)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn another_class_in_round_2_stops_the_client() {
    let scene = Scene::new(Kind::Ranked);
    scene.send_row().await;
    scene
        .mock
        .script()
        .set_roster_with(&scene.mock.keys, |at| Class::new(if at == 39 { 15 } else { 0 }, false));
    assert_eq!(scene.refusal(Phase::RoundTwo).await, ErrorKind::Protocol);
    scene.mock.script().set_roster(&scene.mock.keys);
    assert_eq!(scene.step(Phase::RoundTwo).await.unwrap(), Progress::Complete);
}

#[tokio::test(flavor = "multi_thread")]
async fn terms_that_need_an_unknown_feature_or_mechanism_are_refused_and_not_listed() {
    let changes: [fn(&mut v1::Terms); 2] =
        [|it| it.required_features.push("shuffled".into()), |it| it.mechanism = 99];
    for change in changes {
        let scene = Scene::new(Kind::Sketch);
        change(scene.mock.script().terms());
        assert!(scene.step(Phase::Enrolment).await.unwrap_err().to_string().ends_with("upgrade"));
        assert!(scene.client.open_surveys(&scene.mock.connection).await.unwrap().is_empty());
    }
}

/// The quick, structural half of the timing audit.
#[tokio::test(flavor = "multi_thread")]
async fn her_list_is_touched_once_after_the_last_byte_and_not_at_all_if_the_download_fails() {
    let mut scene = Scene::new(Kind::Sketch);
    let (note, contacts) = (scene.mock.note("list"), scene.mock.contacts(0..10));
    scene.client = watched_user(scene.mock.token(), scene.journal.clone(), move |relation| {
        note();
        contacts.under(relation)
    });
    scene.send_row().await;
    let calls = || std::mem::take(&mut scene.mock.script().calls);
    assert_eq!(calls().iter().filter(|call| *call == "list").count(), 1);

    scene.serve_message(|message| message[..message.len() - 1].to_vec());
    assert_eq!(scene.refusal(Phase::RoundTwo).await, ErrorKind::Protocol);
    assert!(!calls().contains(&"list".to_owned()));

    scene.serve_message(|message| message);
    scene.mock.script().break_after = Some(60);
    scene.mock.script().receipts_to_lose = 2;
    for _ in 0..2 {
        assert_eq!(scene.step(Phase::RoundTwo).await.unwrap(), Progress::Complete);
    }
    let calls = calls();
    let at = calls.iter().position(|call| call == "list").unwrap();
    assert!(calls[..at].contains(&"GetMessage from 120".to_owned()), "{calls:?}");
    assert!(calls[at + 1..].iter().all(|call| call == "UploadReport" || call == "GetSurvey"), "{calls:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_overlong_chunk_is_refused_and_a_trickle_is_given_up() {
    let long_rows = Request { alpha: Some(60_000), ..request(Kind::Sketch, 1.0) };
    let scene = Scene::with(long_rows, 10, Policy::default(), memory_journal());
    scene.send_row().await;
    scene.mock.script().chunk_bytes = Some(MAX_DOWNLOAD_CHUNK_BYTES + 1);
    assert!(scene.step(Phase::RoundTwo).await.unwrap_err().to_string().contains("overlong chunk"));

    // At this pace the message would take a quarter of an hour.
    scene.mock.script().chunk_bytes = Some(30);
    scene.mock.script().chunk_delay = Some(Duration::from_millis(100));
    let impatient = with_patience(&scene.mock.connection, Duration::ZERO);
    let survey = scene.client.survey(&impatient, "s").await.unwrap();
    assert!(scene.client.step(&impatient, &survey).await.unwrap_err().to_string().contains("too slow"));
}
