//! Servers and clients are killed with SIGKILL, and nothing is lost or counted twice.

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_core::mechanism::Kind;
use triveil_lab::graph::generate;
use triveil_proto::Phase;

use crate::support::{Mock, Serve, Site, edge_list, eventually, request, terms, triveil};

#[tokio::test(flavor = "multi_thread")]
async fn a_survey_rides_through_kills_in_every_phase() {
    let site = Site::new().await;
    edge_list(&site, &generate::communities(400, 30, 1));
    let run = "run --graph graph.txt --mechanism one-ns --sampling 0.1 --seed 5 --json";
    let undisturbed = triveil(&site, run).json().await;

    let mut server = Serve::start(&site, "").await;
    // The bandwidth limit stretches each phase to a few seconds.
    let client = triveil(&site, &format!("{run} {} --concurrency 4 --bandwidth 15kB/s", server.flags()));
    let (operator, mut rng) = (server.operator(&site), ChaCha8Rng::seed_from_u64(1));
    let id =
        eventually("the survey", async || Some(operator.list().await.unwrap().pop()?.terms.id.clone())).await;
    let mut kills = Vec::new();
    for phase in [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo] {
        // The last kill falls on the phase's end, while it is being closed.
        for answers in [rng.random_range(1..100), rng.random_range(100..200), 400] {
            let before = eventually("progress", async || {
                let survey = operator.get(&id).await.unwrap();
                ((survey.phase, survey.progress().unwrap_or_default().0) >= (phase, answers))
                    .then_some(survey)
            })
            .await;
            server.crash_and_restart(&site).await;
            let after = operator.get(&id).await.unwrap();
            assert!((after.phase, after.progress()) >= (before.phase, before.progress()));
            assert!(after.phase > before.phase || after.deadline >= before.deadline);
            kills.push(before.phase);
        }
    }
    let disturbed = client.json().await;
    assert!(
        [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo].iter().all(|phase| kills.contains(phase)),
        "{kills:?}"
    );
    assert!(disturbed["retries"].as_u64() > Some(0));
    assert_eq!((&disturbed["failed_clients"], &disturbed["reports"]), (&0.into(), &400.into()));
    for field in ["estimate", "interval", "participants"] {
        assert_eq!(disturbed[field], undisturbed[field]);
    }
    assert_eq!(site.sql("SELECT COUNT(*) FROM uploads").await, Some(1200));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_killed_client_sends_the_same_bytes_and_is_charged_once() {
    let (site, mock) = (Site::embedded(), Mock::start(&terms(request(Kind::Sketch, 1.0), 30)));
    site.file("token", mock.token_text());
    site.file(
        "friends",
        mock.handles[..9].iter().map(|handle| handle.as_str()).collect::<Vec<_>>().join("\n"),
    );
    let join = || {
        triveil(
            &site,
            &format!(
                "join --server {} --token-file token --friends friends --journal j --yes --no-wait",
                mock.url
            ),
        )
    };
    let ledger = async || triveil(&site, "ledger --journal j --json").json().await;
    join().text().await;
    assert_eq!(ledger().await["total_epsilon"], 0.0);

    // Killed at the draw: it is charged, although nothing is sent.
    mock.script().enter(Phase::RoundOne);
    mock.script().deaf = true;
    let journal = || std::fs::read(site.data().join("j/journal")).unwrap();
    let (agreed, mut client) = (journal(), join());
    eventually("the charge", async || (journal() != agreed).then_some(())).await;
    client.kill();
    assert_eq!(ledger().await["total_epsilon"], 1.0);

    // Killed between saving and sending.
    let mut client = join();
    eventually("a try", async || mock.script().calls.contains(&"unheard".into()).then_some(())).await;
    client.kill();
    let saved = journal();
    mock.script().deaf = false;

    // Killed after sending, without a receipt. Then two processes take over at once.
    mock.script().message = Some(Box::new(|_| vec![0; 30]));
    for phase in [Phase::RoundOne, Phase::RoundTwo] {
        let sent = || {
            let script = mock.script();
            if phase == Phase::RoundOne { script.rows.len() } else { script.reports.len() }
        };
        mock.script().enter(phase);
        mock.script().receipts_to_lose = u32::MAX;
        let clients = [join(), join()];
        eventually("several tries", async || (sent() >= 4).then_some(())).await;
        drop(clients);
        mock.script().receipts_to_lose = 1;
        let (first, second) = (join(), join());
        tokio::join!(first.text(), second.text());
    }
    let spent = ledger().await;
    assert_eq!((&spent["total_epsilon"], &spent["surveys"][0]["complete"]), (&1.0.into(), &true.into()));
    let script = mock.script();
    assert!(
        script.rows.iter().all(|row| *row == script.rows[0])
            && script.reports.iter().all(|report| *report == script.reports[0])
    );
    assert!(saved.windows(script.rows[0].len()).any(|bytes| bytes == script.rows[0]));
}
