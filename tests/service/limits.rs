//! Each limit gives a quick refusal, and honest users get through.

use std::{sync::Arc, time::Duration};

use tonic::transport::Channel;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use triveil_core::{mechanism::Kind, plan::Request};
use triveil_lab::graph::generate;
use triveil_proto::{
    Phase, Reason,
    v1::{self, participant_service_client::ParticipantServiceClient},
};

use crate::support::{
    Rig, SCHEDULE, Serve, Site, bearing, edge_list, eventually, metric, reason, request, terms, triveil,
};

#[tokio::test(flavor = "multi_thread")]
async fn one_user_cannot_use_up_anothers_calls() {
    let rig =
        Rig::start(Arc::new(Site::new().await), |it| it.limits.calls_per_minute = 2.try_into().unwrap())
            .await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 9), SCHEDULE).await.unwrap();
    let (a, b, c) = tokio::join!(rig.enrol(0), rig.enrol(0), rig.enrol(0));
    assert_eq!([a, b, c].map(reason).into_iter().flatten().collect::<Vec<_>>(), [Reason::RateLimited]);
    rig.enrol(1).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn twice_the_connection_limit_is_refused_cleanly_and_the_survey_finishes() {
    let site = Site::new().await;
    edge_list(&site, &generate::communities(600, 30, 1));
    let server = Serve::start(&site, "--max-connections 40").await;
    let mut run = triveil(
        &site,
        &format!("run --graph graph.txt --mechanism sketch --concurrency 80 --json {}", server.flags()),
    );
    while run.is_running() {
        let channel =
            Channel::from_shared(format!("http://{}", server.address)).unwrap().connect().await.unwrap();
        let health = HealthClient::new(channel).check(HealthCheckRequest::default()).await.unwrap();
        assert_eq!(health.get_ref().status(), ServingStatus::Serving);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let result = run.json().await;
    assert_eq!((&result["failed_clients"], &result["reports"]), (&0.into(), &600.into()));
    assert!(result["errors"]["busy"].as_u64() > Some(0), "{result}");
    assert!(metric(&server.ops, r#"triveil_refusals_total{reason="busy"}"#) > 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reader_that_stalls_holds_up_nobody_and_is_cut_off() {
    let rig = Rig::start(Arc::new(Site::new().await), |it| it.limits.stall = Duration::from_secs(3)).await;
    // Rows of 60 kB each.
    let users =
        rig.open_round_one(&terms(Request { alpha: Some(480_000), ..request(Kind::Sketch, 1.0) }, 20)).await;
    for &user in &users {
        rig.send_row(user, &[vec![0; 60_000], vec![1]].concat()).await.unwrap();
    }
    rig.operator.after("s", Phase::RoundOne).await.unwrap();

    let narrow = Channel::from_shared(rig.url()).unwrap().initial_stream_window_size(1024).connect_lazy();
    let request =
        bearing(&rig.site.token(users[19]), v1::DownloadRequest { survey_id: "s".into(), offset: 0 });
    let mut stalled = ParticipantServiceClient::new(narrow).get_message(request).await.unwrap().into_inner();
    assert!(rig.message(users[18], 0).await.unwrap().len() > 18 * 60_000);
    eventually("the cut", async || (metric(&rig.ops(), "triveil_stalled_calls_total") >= 1.0).then_some(()))
        .await;
    let mut received = 0;
    while let Ok(Some(chunk)) = stalled.message().await {
        received += chunk.data.len();
    }
    assert!(received < 400_000, "{received}");
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_past_the_stream_limit_wait_their_turn() {
    let rig = Rig::start(Arc::new(Site::new().await), |it| it.limits.streams = 2).await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 9), SCHEDULE).await.unwrap();
    rig.enrol(0).await.unwrap();
    let never = || {
        let (mut client, request) =
            (rig.participant(), bearing(&rig.site.token(0), futures_util::stream::pending()));
        tokio::spawn(async move { client.upload_row(request).await })
    };
    let held = [never(), never()];
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert!(tokio::time::timeout(Duration::from_millis(300), rig.enrol(1)).await.is_err());
    assert_eq!(rig.state().await.enrolled, 1);
    drop(held);
}
