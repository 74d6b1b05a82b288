//! Two servers on one store act as one.

use futures_util::future::join_all;
use triveil_core::{codec::Code, mechanism::Kind};
use triveil_proto::{Phase, Reason};

use crate::support::{Rig, SCHEDULE, metric, reason, request, terms};

#[tokio::test(flavor = "multi_thread")]
async fn an_upload_that_races_the_seal_is_in_the_graph_everywhere_or_refused() {
    let first = Rig::new().await;
    let rigs = [&first, &first.replica().await];
    let users = first.open_round_one(&terms(request(Kind::Sketch, 1.0), 200)).await;
    let (chunk, top) = (first.chunk(&[0xaa, 0xaa, 0x1a]).await, users[199]);
    first.send_chunks(top, vec![chunk.clone()]).await.unwrap();

    // Each row goes to both replicas, and both are told to seal while rows keep coming.
    let lane = async |lane: usize| {
        let mut outcomes = Vec::new();
        for index in (lane..199).step_by(8) {
            let (a, b) = tokio::join!(
                rigs[0].send_chunks(users[index], vec![chunk.clone()]),
                rigs[1].send_chunks(users[index], vec![chunk.clone()])
            );
            outcomes.push((index as u32, [reason(a), reason(b)]));
            if index / 2 == 40 {
                rigs[index % 2].operator.advance("s", Phase::RoundOne).await.unwrap();
            }
        }
        outcomes
    };
    let mut outcomes = join_all((0..8).map(lane)).await.concat();
    outcomes.sort_by_key(|outcome| outcome.0);
    assert!(
        outcomes.iter().all(|outcome| [[None; 2], [Some(Reason::TooLate); 2]].contains(&outcome.1)),
        "{outcomes:?}"
    );
    let refused: Vec<u32> =
        outcomes.iter().filter(|outcome| outcome.1[0].is_some()).map(|outcome| outcome.0).collect();
    assert!((10..190).contains(&refused.len()), "the seal did not fall among the uploads");

    let message = rigs[0].message(top, 0).await.unwrap();
    assert_eq!(rigs[1].message(top, 0).await.unwrap(), message);
    let absent =
        Code::new(message[1]).unwrap().decode_indices(&message[2..=message[0] as usize], 200).unwrap();
    assert_eq!(absent, refused);
    for rig in rigs {
        let survey = rig.state().await;
        assert_eq!((survey.phase, survey.participants), (Phase::RoundTwo, 200 - refused.len() as u32));
    }

    // Messages come from memory.
    first.site.sql("DELETE FROM uploads").await;
    for rig in rigs {
        assert_eq!(rig.message(top, 0).await.unwrap(), message);
        assert_eq!(metric(&rig.ops(), "triveil_graph_loads_total"), 1.0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_crowd_at_two_replicas_fills_a_survey_exactly() {
    let first = Rig::new().await;
    let rigs = [&first, &first.replica().await];
    first.operator.create(&terms(request(Kind::Sketch, 1.0), 37), SCHEDULE).await.unwrap();
    let outcomes = join_all((0..120).map(|user| rigs[user as usize % 2].enrol(user))).await;
    let reasons: Vec<_> = outcomes.into_iter().map(reason).collect();
    let count = |wanted: Option<Reason>| reasons.iter().filter(|&&reason| reason == wanted).count();
    assert_eq!((count(None), count(Some(Reason::TooLate))), (37, 83));
    assert_eq!(rigs[1].operator.after("s", Phase::Enrolment).await.unwrap().enrolled, 37);
    assert_eq!(first.site.sql("SELECT COUNT(*) FROM uploads").await, Some(37));
}
