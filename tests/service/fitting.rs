//! No survey fails at the seal for its size: it goes on without those who do not fit.

use futures_util::{StreamExt, stream};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{
    mechanism::Kind,
    plan::{Request, message_budget},
    respond::Respondent,
};
use triveil_lab::graph::generate;
use triveil_proto::{Phase, Reason, Survey, Terms, v1};

use crate::support::{Rig, Serve, Site, edge_list, reason, request, terms, triveil};

const USERS: u32 = 400;
/// A real hub, who knows a fifth of those below her.
const HUB: u32 = 200;

/// Plays round 1, with the longest rows that the server takes at `liars`. Checks every message that is served.
async fn sealed(terms: &Terms, liars: &[u32]) -> (Survey, Vec<bool>) {
    let (rig, mut rng) = (Rig::new().await, ChaCha8Rng::seed_from_u64(1));
    let (users, mechanism) = (rig.open_round_one(terms).await, terms.parameters.mechanism());
    let mut row = |index: u32| match mechanism.randomizer() {
        _ if !liars.contains(&index) => {
            let share = if index == HUB { 0.2 } else { 0.005 };
            let friends: Vec<u32> = (0..index).filter(|_| rng.random_bool(share)).collect();
            Respondent::new(USERS, index, friends).draw_row(&terms.parameters, &mut rng).bytes().to_vec()
        }
        Some(randomizer) => {
            let members = (f64::from(index) * randomizer.keep_rate()) as u64 + 30;
            randomizer.code().encode(u64::from(index) - members..index.into())
        }
        None => [vec![0; mechanism.first_round().max_row_bytes(index) as usize - 1], vec![1]].concat(),
    };
    let rows: Vec<_> = users.iter().zip(0..).map(|(&user, index)| (user, row(index))).collect();
    stream::iter(&rows)
        .for_each_concurrent(50, async |(user, row)| rig.send_row(*user, row).await.unwrap())
        .await;
    let survey = rig.operator.after("s", Phase::RoundOne).await.unwrap();
    assert_eq!(survey.phase, Phase::RoundTwo, "{:?}", survey.failure);

    // Another replica leaves out the same users.
    let (replica, mut served) = (rig.replica().await, Vec::new());
    for &user in &users {
        let message = replica.message(user, 0).await;
        served.push(message.is_ok());
        match message {
            Ok(message) => assert!(message.len() as u64 <= message_budget(terms.max_download.unwrap())),
            refused => assert_eq!(reason(refused), Some(Reason::NotParticipant)),
        }
    }
    assert_eq!(survey.progress().unwrap().1 as usize, served.iter().filter(|&&it| it).count());
    (survey, served)
}

fn planned(kind: Kind, users: u32, max_download: u64) -> Terms {
    Terms {
        max_users: USERS,
        ..terms(Request { max_download: Some(max_download), ..request(kind, 1.0) }, users)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn liars_are_left_out_before_anybody_honest() {
    for (kind, budget, liars) in [
        (Kind::OneNs, 1700, &[395][..]),
        (Kind::TwoNs, 2200, &[395]),
        (Kind::Sketch, 3200, &[300, 310, 320, 330, 340, 350, 360, 370, 380]),
    ] {
        let (survey, served) = sealed(&planned(kind, USERS, budget), liars).await;
        let left_out: Vec<u32> = (0..USERS).filter(|&index| !served[index as usize]).collect();
        assert_eq!(left_out, liars, "{kind}: {:?}", survey.left_out);
        assert_eq!(survey.left_out, v1::LeftOut { long_rows: liars.len() as u32, unserved: 0 });
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn over_enrolment_costs_the_end_of_the_roster_and_not_the_hubs() {
    for (kind, budget) in [(Kind::Full, 3000), (Kind::OneNs, 1700), (Kind::TwoNs, 2200), (Kind::Sketch, 2400)]
    {
        // The plan for `two-ns` keeps the most in reserve.
        let expected = if kind == Kind::TwoNs { USERS / 2 } else { USERS * 5 / 8 };
        let (survey, served) = sealed(&planned(kind, expected, budget), &[]).await;
        let last = survey.last_served_index as usize;
        assert!(
            survey.left_out.unserved > 0 && survey.left_out.long_rows <= 2,
            "{kind}: {:?}",
            survey.left_out
        );
        assert!(served[HUB as usize] && last >= 240 && !served[last + 1..].contains(&true), "{kind}: {last}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_over_enrolled_survey_has_a_result_that_says_who_was_left_out() {
    let site = Site::new().await;
    edge_list(&site, &generate::communities(600, 60, 1));
    let server = Serve::start(&site, "").await;
    for (kind, homes) in [("sketch", ""), ("ranked", "--homes 3 --solo 0.5")] {
        let flags = format!("--mechanism {kind} --epsilon 8 --max-download 3kB {}", server.flags());
        triveil(&site, &format!("survey create --id {kind} --users 300 --mean-degree 20 {flags}"))
            .text()
            .await;
        let run =
            format!("run --graph graph.txt --survey {kind} --seed 1 --concurrency 30 --json {homes} {flags}");
        let result = triveil(&site, &run).json().await;
        assert!(
            result["left_out"]["unserved"].as_u64() > Some(0) && result["failed_clients"] == 0,
            "{result}"
        );
        // The salt is the server's own, and moves the estimate by about 6%. The unserved hold most of the triangles.
        assert!(result["relative_error"].as_f64().unwrap() < 0.35, "{result}");
        let shown = triveil(&site, &format!("survey result {kind} {}", server.flags())).text().await;
        assert!(shown.contains("would pass max-download"), "{shown}");
    }
}
