//! A series opens each survey once, and an operator can follow it, extend it and stop it.

use std::{sync::Arc, time::Duration};

use triveil_client::{
    ConnectOptions, Connection, Contacts, FriendList, Journal,
    internal::{MemoryStorage, simulated_user},
};
use triveil_core::{mechanism::Kind, plan::Request};
use triveil_proto::{Phase, Reason, Survey, Terms, v1};

use crate::support::{
    HOUR, Rig, SCHEDULE, Site, bearing, eventually, handle, http_get, reason, request, terms, triveil,
};

const DAY: Duration = Duration::from_secs(86_400);

fn daily(terms: &Terms, schedule: v1::Schedule) -> v1::CreateSeriesRequest {
    let first = Some(v1::CreateSurveyRequest { terms: Some(terms.into()), schedule: Some(schedule) });
    v1::CreateSeriesRequest { first, every_seconds: 86_400, ..Default::default() }
}

async fn opened(rig: &Rig, count: usize) -> Vec<Survey> {
    eventually("the next survey", async || {
        Some(rig.operator.list().await.unwrap()).filter(|all| all.len() >= count)
    })
    .await
}

/// Lets every replica look at the series twice.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(1200)).await;
}

/// Takes the survey `s` to its result, with five users.
async fn finish(rig: &Rig) {
    for user in 0..5 {
        rig.enrol(user).await.unwrap();
    }
    rig.operator.advance("s", Phase::Enrolment).await.unwrap();
    for user in 0..5 {
        rig.send_row(user, &[]).await.unwrap();
    }
    assert_eq!(rig.operator.after("s", Phase::RoundOne).await.unwrap().phase, Phase::Done);
}

fn survey_command(rig: &Rig, words: &str) -> String {
    format!("survey {words} --data . --server {}", rig.url())
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_open_each_survey_once_sized_from_the_last_result() {
    let rig = Rig::new().await;
    let first = terms(request(Kind::OneRound, 1.0), 6);
    for _ in 0..2 {
        assert_eq!(rig.operator.create_series(daily(&first, SCHEDULE)).await.unwrap().series.unwrap(), "s");
    }
    let other = v1::CreateSeriesRequest { every_seconds: 5, ..daily(&first, SCHEDULE) };
    assert_eq!(rig.operator.create_series(other).await.unwrap_err().reason(), Some("conflict"));
    finish(&rig).await;

    let replicas = [rig.replica().await, rig.replica().await];
    rig.server.shut_down().await;
    let rig = &replicas[0];
    // Many turns pass, and only one is made up for.
    rig.clock.advance(10 * DAY);
    opened(rig, 2).await;
    settle().await;
    let [_, second] = rig.operator.list().await.unwrap().try_into().unwrap();
    assert!(second.terms.id.starts_with("s-2-") && second.terms.salt != first.salt);
    assert_eq!((second.terms.expected.users, second.terms.max_users), (5, 10));
    assert_eq!(
        (second.phase, second.series.as_deref(), &second.terms.name[..]),
        (Phase::Enrolment, Some("s"), "Test")
    );
    assert!(http_get(&rig.ops(), "/").contains("Series s: every 1 day, 2 so far"));

    // The second fails for want of users, and the third is still sized from the first.
    rig.clock.advance(DAY);
    assert_eq!(opened(rig, 3).await[2].terms.expected.users, 5);
    assert!(rig.operator.stop_series(&second.terms.id).await.unwrap().next.is_none());
    rig.clock.advance(2 * DAY);
    settle().await;
    assert_eq!(rig.operator.list().await.unwrap().len(), 3);
    assert_eq!(rig.operator.stop_series("t").await.unwrap_err().reason(), Some("unknown-series"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_next_survey_is_fitted_to_the_mean_degree_that_the_last_one_measured() {
    let rig = Rig::new().await;
    let plan = Request { max_download: Some(4000), ..request(Kind::Sketch, 8.0) };
    let first = terms(plan, 40);
    rig.operator
        .create_series(v1::CreateSeriesRequest { keep_max_users: true, ..daily(&first, SCHEDULE) })
        .await
        .unwrap();
    let connection = Connection::open(&rig.url(), &ConnectOptions::default()).unwrap();
    let take_part = async |user: u32| {
        let friends = Contacts::friends(FriendList::new((0..40).map(handle)).unwrap());
        let (token, journal) =
            (rig.site.token(user).parse().unwrap(), Journal::new(MemoryStorage::default()));
        let user = simulated_user(token, friends, journal, Some(1));
        user.take_part(&connection, &user.survey(&connection, "s").await.unwrap()).await.unwrap();
    };
    futures_util::future::join_all((0..40).map(take_part)).await;
    rig.operator.after("s", Phase::RoundTwo).await.unwrap();
    rig.clock.advance(DAY);
    let second = opened(&rig, 2).await.remove(1).terms;
    // Everybody is everybody's friend, where the plan said two friends each.
    assert!(second.expected.mean_degree > 30.0 && second.max_users == 40, "{second:?}");
    let fitted = plan.resolve(second.expected).unwrap();
    assert_eq!(second.parameters.settings().bits_per_friend, fitted.settings().bits_per_friend);
    assert!(http_get(&rig.ops(), "/").contains(" friendships"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_series_waits_for_its_open_survey_and_says_why_it_cannot_go_on() {
    let rig = Rig::new().await;
    let first = terms(Request { seed: 1, ..request(Kind::Sketch, 1.0) }, 6);
    let schedule = v1::Schedule { enrolment_seconds: 864_000, ..SCHEDULE };
    rig.operator.create_series(daily(&first, schedule)).await.unwrap();
    rig.clock.advance(2 * DAY);
    settle().await;
    assert_eq!(rig.operator.list().await.unwrap().len(), 1);

    let (site, clock) = (rig.site.clone(), rig.clock.clone());
    rig.server.shut_down().await;
    let small =
        Rig::start(site.clone(), |config| (config.clock, config.limits.users) = (clock.clone(), 5)).await;
    small.operator.cancel("s").await.unwrap();
    let problem =
        eventually("the problem", async || small.operator.list_series().await.unwrap().pop()?.problem).await;
    assert!(
        problem.contains("takes 5 users") && http_get(&small.ops(), "/").contains("cannot open"),
        "{problem}"
    );

    let rig = Rig::start(site, |config| config.clock = clock).await;
    assert_ne!(opened(&rig, 2).await[1].terms.parameters.settings().seed, 1);
    assert_eq!(rig.operator.list_series().await.unwrap()[0].problem, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn create_says_when_budgets_run_out_and_the_series_is_listed_and_stopped() {
    let rig = Rig::start(Arc::new(Site::embedded()), |_| {}).await;
    let run = |words: &str| triveil(&rig.site, &survey_command(&rig, words));
    let told = run("create --id s --every 30days --epsilon 0.75").finish().await.stderr;
    let due = triveil_proto::text::time(rig.state().await.created + 13 * 30 * DAY);
    assert!(told.contains(&format!("refuse survey 14, due on {}", &due[..10])), "{told}");
    let listed = run("series --json").json().await;
    assert_eq!((&listed["every_seconds"], &listed["stopped"]), (&2_592_000.into(), &false.into()));
    assert!(run("stop s").text().await.contains("stopped"));
    assert_eq!(rig.state().await.phase, Phase::Enrolment);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_extended_phase_outlasts_its_first_deadline_on_every_replica() {
    let rig = Rig::new().await;
    let replica = rig.replica().await;
    let before = rig.operator.create(&terms(request(Kind::Sketch, 1.0), 6), SCHEDULE).await.unwrap().deadline;
    triveil(&rig.site, &survey_command(&rig, "extend s --by 2h")).text().await;
    // A repeat, or a request that is overtaken, changes nothing.
    let after = rig.operator.extend("s", Phase::Enrolment, before + HOUR).await.unwrap().deadline;
    assert!((before + 2 * HOUR..before + 3 * HOUR).contains(&after));
    assert!(
        triveil(&rig.site, &survey_command(&rig, "extend s --by 2years")).error().await.contains("366 days")
    );
    rig.clock.advance(2 * HOUR);
    replica.enrol(0).await.unwrap();

    rig.clock.advance(2 * HOUR);
    rig.operator.after("s", Phase::Enrolment).await.unwrap();
    let late = v1::ExtendSurveyRequest { survey_id: "s".into(), phase: 1, deadline_unix_ms: 1 };
    assert_eq!(
        reason(rig.admin().extend_survey(bearing(&rig.site.admin_token(), late)).await),
        Some(Reason::TooLate)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_csv_has_each_result_with_its_interval_and_no_formula() {
    let rig = Rig::new().await;
    let terms = Terms { name: "=1+1, \"x\"".into(), ..terms(request(Kind::OneRound, 1.0), 6) };
    rig.operator.create(&terms, SCHEDULE).await.unwrap();
    finish(&rig).await;
    let text = triveil(&rig.site, &survey_command(&rig, "list --csv")).text().await;
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    let triangles = rig.state().await.estimate.unwrap().triangles;
    let found =
        ["estimate", "interval_low", "interval_high"].map(|column| rows[0][column].parse::<f64>().unwrap());
    assert_eq!(found, [triangles.estimate, triangles.low, triangles.high]);
    assert_eq!((rows.len(), &rows[0]["name"][..], &rows[0]["clustering"][..]), (1, "'=1+1, \"x\"", ""));
}
