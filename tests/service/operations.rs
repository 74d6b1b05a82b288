//! What an operator relies on: TLS, secrets, reflection, shutdown, retention and the status page.

use std::{sync::Arc, time::Duration};

use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};
use triveil_core::mechanism::Kind;
use triveil_lab::graph::generate;
use triveil_proto::{Phase, Reason, Terms, v1};

use crate::support::{
    HOUR, Rig, SCHEDULE, Serve, Site, bearing, edge_list, eventually, http_get, metric, reason, request,
    terms, triveil,
};

#[tokio::test(flavor = "multi_thread")]
async fn a_survey_runs_over_tls_and_no_secret_is_logged() {
    let site = Site::new().await;
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    site.file("cert.pem", own.cert.pem());
    site.file("key.pem", own.signing_key.serialize_pem());
    site.file("other.pem", other.cert.pem());
    edge_list(&site, &generate::communities(50, 10, 1));
    let server = Serve::start(&site, "--tls-cert cert.pem --tls-key key.pem --log-level debug").await;
    let run = format!(
        "run --graph graph.txt --mechanism sketch --json --data . --server https://{}",
        server.address.replace("127.0.0.1", "localhost")
    );
    assert_eq!(triveil(&site, &format!("{run} --ca-cert cert.pem")).json().await["reports"], 50);
    assert!(triveil(&site, &format!("{run} --ca-cert other.pem")).error().await.contains("TLS failed"));

    if cfg!(unix) {
        server.process.signal("TERM");
        let stopped = server.process.finish().await;
        assert!(stopped.success && stopped.stderr.contains("shutting down"), "{}", stopped.stderr);
        assert!(stopped.stderr.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
        for secret in [&site.admin_token(), "eyJ", "lab.example", "PRIVATE"] {
            assert!(!stopped.stderr.contains(secret), "{secret}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn unsafe_or_broken_settings_stop_the_start() {
    let site = Site::embedded();
    assert!(triveil(&site, "serve --data . --listen 0.0.0.0:0").error().await.contains("--allow-cleartext"));
    let error = triveil(&site, "serve --data . --listen 127.0.0.1:0 --store mysql://me:hunter2@localhost/db")
        .error()
        .await;
    assert!(error.contains("postgres://") && !error.contains("hunter2"), "{error}");
    for (flag, variable) in [("serve", "TRIVEIL_STORE"), ("join", "TRIVEIL_TOKEN")] {
        let help = std::process::Command::new(env!("CARGO_BIN_EXE_triveil"))
            .args([flag, "--help"])
            .env(variable, "hunter2")
            .output();
        let help = String::from_utf8(help.unwrap().stdout).unwrap();
        assert!(help.contains(variable) && !help.contains("hunter2"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn reflection_lists_the_services() {
    let rig = Rig::new().await;
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let answers = ServerReflectionClient::new(rig.channel.clone())
        .server_reflection_info(futures_util::stream::iter([request]))
        .await;
    let listed = format!("{:?}", answers.unwrap().into_inner().message().await.unwrap());
    assert!(
        ["triveil.v1.ParticipantService", "triveil.v1.AdminService", "grpc.health.v1.Health"]
            .iter()
            .all(|name| listed.contains(name))
    );
    assert_eq!(http_get(&rig.ops(), "/readyz"), "ready\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn retention_deletes_uploads_and_the_page_keeps_the_result() {
    let rig = Rig::start(Arc::new(Site::new().await), |config| config.retention = HOUR).await;
    let terms = Terms { name: "<script>alert(1)</script>".into(), ..terms(request(Kind::Sketch, 1.0), 3) };
    let (users, row) = (rig.open_round_one(&terms).await, b"a row that can be found");
    for (sent, &user) in (0..).zip(&users) {
        let series = r#"triveil_phase_answers{survey="s",phase="round-1"}"#;
        eventually("the metric", async || (metric(&rig.ops(), series) == f64::from(sent)).then_some(()))
            .await;
        rig.send_row(user, row).await.unwrap();
    }
    rig.operator.after("s", Phase::RoundOne).await.unwrap();
    for &user in &users {
        rig.message(user, 0).await.unwrap();
        rig.send_report(user, 411 << 16, 182).await.unwrap();
    }
    rig.operator.after("s", Phase::RoundTwo).await.unwrap();

    let on_disk = || {
        let files = std::fs::read_dir(rig.site.data())
            .unwrap()
            .map(|file| std::fs::read(file.unwrap().path()).unwrap_or_default());
        files.into_iter().any(|bytes| bytes.windows(row.len()).any(|bytes| bytes == row))
    };
    rig.clock.advance(HOUR / 2);
    tokio::time::sleep(Duration::from_millis(1200)).await;
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM uploads").await, Some(9));
    rig.clock.advance(HOUR);
    eventually("the purge", async || {
        (rig.site.sql("SELECT purged FROM surveys").await == Some(1)).then_some(())
    })
    .await;
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM uploads").await, Some(0));
    assert!(!on_disk());

    let page = http_get(&rig.ops(), "/");
    for wanted in ["&lt;script&gt;", "1,233 (", "49 B largest", "25 B mean served", "<svg"] {
        assert!(page.contains(wanted), "{wanted} is not in {page}");
    }
    assert!(!page.contains("<script") && !page.contains("test.example"));
}

#[tokio::test(flavor = "multi_thread")]
async fn uploads_do_not_count_as_deleted_while_a_reader_keeps_them_in_the_log() {
    let rig = Rig::start(Arc::new(Site::embedded()), |config| config.retention = HOUR).await;
    rig.open_round_one(&terms(request(Kind::Sketch, 1.0), 3)).await;
    rig.operator.cancel("s").await.unwrap();
    let mut reader = rig.site.connect().await;
    sqlx::raw_sql("BEGIN; SELECT COUNT(*) FROM uploads").execute(&mut reader).await.unwrap();
    let delete = bearing(&rig.site.admin_token(), v1::DeleteSurveyRequest { survey_id: "s".into() });
    assert!(rig.admin().delete_survey(delete).await.unwrap_err().message().contains("held by a reader"));
    assert_eq!(rig.site.sql("SELECT purged FROM surveys").await, Some(0));
    drop(reader);
    rig.operator.delete("s").await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_under_load_is_a_data_folder_of_one_moment() {
    let rig = Rig::start(Arc::new(Site::embedded()), |_| {}).await;
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 1_000_000), SCHEDULE).await.unwrap();
    rig.enrol(0).await.unwrap();
    let load = async {
        for user in 1.. {
            rig.enrol(user).await.unwrap();
        }
    };
    tokio::select! {
        _ = triveil(&rig.site, "backup copy --data .").text() => {}
        () = load => {}
    }
    assert!(triveil(&rig.site, "backup copy --data .").error().await.contains("copy exists"));
    assert!(triveil(&rig.site, "backup other --data nowhere").error().await.contains("is not there"));

    let restored = Arc::new(Site::embedded());
    for file in ["triveil.sqlite", "admin-token", "issuer-key.pem"] {
        std::fs::rename(rig.site.data().join("copy").join(file), restored.data().join(file)).unwrap();
    }
    assert_eq!(restored.admin_token(), rig.site.admin_token());
    let enrolled = Rig::start(restored.clone(), |_| {}).await.state().await.enrolled;
    assert!(enrolled > 0);
    assert_eq!(restored.sql("SELECT COUNT(*) FROM uploads").await, Some(enrolled.into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_gives_up_on_a_lock_before_the_server_does() {
    let rig = Rig::new().await;
    if rig.site.postgres.is_none() {
        return;
    }
    rig.operator.create(&terms(request(Kind::Sketch, 1.0), 3), SCHEDULE).await.unwrap();
    // A commit that waits for a lost standby holds its locks like this.
    let mut holder = rig.site.connect().await;
    sqlx::raw_sql("BEGIN; UPDATE surveys SET room = room").execute(&mut holder).await.unwrap();
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::Store));
    let waiting = "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() \
        AND wait_event_type = 'Lock' AND query LIKE '%enrolled + %'";
    assert_eq!(rig.site.sql(waiting).await, Some(0));
}
