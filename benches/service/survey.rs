//! One survey, with `triveil serve` and `triveil run` as separate processes.

use std::{
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_json::Value;
use sqlx::{Connection, SqliteConnection, sqlite::SqliteConnectOptions};
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use triveil_proto::text::{bytes, count, percent};

use crate::child::Child;

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// Generates a graph with heavy tails, and returns its path.
pub async fn casts(folder: &Path, users: u64, edges: u64) -> anyhow::Result<String> {
    let path = folder.join(format!("casts-{users}.txt")).display().to_string();
    let generate = format!("graph generate casts --users {users} --edges {edges} --seed 1 --out");
    Child::triveil(&generate, &[&path])?.finish().await?;
    Ok(path)
}

pub struct Server {
    process: Child,
    data: Arc<TempDir>,
    pub url: String,
}

#[derive(Default)]
struct Health {
    checks: u32,
    failures: u32,
    slowest: Duration,
}

pub struct Measured {
    pub run: Value,
    server_bytes: u64,
    generator_bytes: u64,
    graph_bytes: u64,
    health: Health,
}

impl Server {
    /// The store is under the build folder, for the system's temporary one may be in memory.
    pub async fn start(flags: &str) -> anyhow::Result<Self> {
        Self::start_in(Arc::new(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?), flags).await
    }

    /// Another server with the same keys.
    pub async fn replica(&self, flags: &str) -> anyhow::Result<Self> {
        Self::start_in(self.data.clone(), flags).await
    }

    async fn start_in(data: Arc<TempDir>, flags: &str) -> anyhow::Result<Self> {
        let serve = format!("serve --listen 127.0.0.1:0 --log-format json {flags} --data");
        let mut process = Child::triveil(&serve, &[&data.path().display().to_string()])?;
        Ok(Self { url: process.url().await?, process, data })
    }

    pub fn data(&self) -> &Path {
        self.data.path()
    }

    /// A command that acts on this server.
    pub fn triveil(&self, words: &str, paths: &[&str]) -> anyhow::Result<Child> {
        Child::triveil(
            words,
            &[paths, &["--server", &self.url, "--data", &self.data().display().to_string()]].concat(),
        )
    }

    /// Checks health twice a second, each time on a new connection, until it is dropped.
    async fn watch(&self, health: &mut Health) -> anyhow::Result<std::convert::Infallible> {
        loop {
            let (started, mut client) =
                (Instant::now(), HealthClient::new(Channel::from_shared(self.url.clone())?.connect_lazy()));
            let answer =
                tokio::time::timeout(Duration::from_secs(10), client.check(HealthCheckRequest::default()))
                    .await;
            health.checks += 1;
            health.failures += u32::from(
                !matches!(answer, Ok(Ok(answer)) if answer.get_ref().status() == ServingStatus::Serving),
            );
            health.slowest = health.slowest.max(started.elapsed());
            drop(client);
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    pub async fn measure(self, graph: &str, flags: &str) -> anyhow::Result<Measured> {
        let mut health = Health::default();
        let finished = tokio::select! {
            finished = self.triveil(&format!("run --json --seed 1 {flags} --graph"), &[graph])?.finish() => finished?,
            Err(error) = self.watch(&mut health) => return Err(error),
        };
        let mut store = SqliteConnection::connect_with(
            &SqliteConnectOptions::new().filename(self.data().join("triveil.sqlite")),
        )
        .await?;
        let rows: i64 = sqlx::query_scalar("SELECT SUM(LENGTH(body)) FROM uploads WHERE phase = 2")
            .fetch_one(&mut store)
            .await?;
        let stored: i64 =
            sqlx::query_scalar("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
                .fetch_one(&mut store)
                .await?;
        let mut run: Value = serde_json::from_str(&finished.stdout)?;
        run["store_bytes"] = stored.into();
        Ok(Measured {
            run,
            server_bytes: self.process.peak_bytes(),
            generator_bytes: finished.peak_bytes,
            graph_bytes: rows as u64,
            health,
        })
    }
}

impl Measured {
    pub fn print(&self, title: &str) {
        let Self { run, health, .. } = self;
        let size = |value: &Value| bytes(number(value) as u64);
        let phases = run["phases"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|phase| format!("{:.1}", number(&phase["seconds"])));
        println!("{} users, {title}", count(number(&run["users"])));
        println!(
            "  survey         {:.1} s, phases {} s, error {}",
            number(&run["seconds"]),
            phases.collect::<Vec<_>>().join(" + "),
            percent(number(&run["relative_error"]))
        );
        println!(
            "  bytes          largest download {}, all {}, store {}",
            size(&run["download_bytes"]["max"]),
            size(&run["socket_bytes"]["read"]),
            size(&run["store_bytes"])
        );
        println!(
            "  clients        {} connections, {} failed, {} retries, errors {}",
            run["peak_connections"], run["failed_clients"], run["retries"], run["errors"]
        );
        for call in run["calls"].as_array().into_iter().flatten() {
            let [p50, p99, most] = ["p50_ms", "p99_ms", "max_ms"].map(|field| number(&call[field]));
            let method = call["method"].as_str().unwrap_or_default();
            println!(
                "    {method:18} {}/s, p50 {p50:.0} ms, p99 {p99:.0} ms, largest {most:.0} ms",
                count(number(&call["calls_per_second"]))
            );
        }
        println!(
            "  health         {} checks, {} failed, slowest {:.0?}",
            health.checks, health.failures, health.slowest
        );
        let [server, graph, generator] =
            [self.server_bytes, self.graph_bytes, self.generator_bytes].map(bytes);
        println!("  memory         server {server}, E′ {graph}, load generator {generator}");
    }
}
