//! The figures of `docs/performance.md`. It reads memory from `/proc`, so it needs Linux.
//!
//! `cargo bench --bench service -- SCENARIO…`. With none, it runs the first three.
//!
//! | Scenario | Measures |
//! |---|---|
//! | `connections` | 10,000 clients at once |
//! | `client` | The memory of one real `join` |
//! | `growth`, `paper` | `one-ns` on 10,000 and 100,000 users; on 896,308 |
//! | `MECHANISM[@SAMPLING]=GRAPH` | Round 2, against bare tonic |
//! | `homes=GRAPH` | A survey through homes, against `sketch` with everybody on her own |
//! | `writes`, `writes=POSTGRES_URL` | The store's rates, with homes and without |
//! | `large=USERS,ACCOUNTS` | USERS through 200 homes, beside one real agent with ACCOUNTS |

mod baseline;
mod child;
mod homes;
mod survey;

use std::{path::Path, time::Duration};

use anyhow::{Context, bail};
use triveil_client::{ConnectOptions, Connection, Phase, internal::Operator};
use triveil_core::roster::UserKey;
use triveil_lab::swarm::Population;
use triveil_proto::text::{bytes, count, percent};
use triveil_server::secrets;

use self::{
    child::Child,
    survey::{Measured, Server, casts, number},
};

const CONNECTIONS: usize = 256;
/// The users and edges of the paper's IMDB graph.
const PAPER_SIZE: (u64, u64) = (896_308, 57_064_358);

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    // Only `cargo bench` passes this; `cargo test --all-targets` must not start a benchmark.
    let (flags, mut scenarios): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|it| it == "--bench");
    if scenarios == [baseline::SERVE] {
        return baseline::serve().await;
    }
    if scenarios.is_empty() && !flags.is_empty() {
        scenarios = ["connections", "client", "growth"].map(String::from).into();
    }
    let folder = tempfile::tempdir()?;
    for scenario in scenarios {
        match scenario.split_once('=').unwrap_or((&scenario, "")) {
            ("connections", _) => connections(folder.path()).await?,
            ("client", _) => client(folder.path()).await?,
            ("growth", _) => {
                paper(folder.path(), 10_000).await?;
                paper(folder.path(), 100_000).await?;
            }
            ("paper", _) => paper(folder.path(), PAPER_SIZE.0).await?,
            ("homes", graph) => homes::beside_sketch(graph).await?,
            ("writes", store) => homes::writes(folder.path(), store).await?,
            ("large", sizes) => {
                let (users, accounts) = sizes.split_once(',').context("expected large=USERS,ACCOUNTS")?;
                homes::large(folder.path(), users.parse()?, accounts.parse()?).await?;
            }
            (setting, graph) if !graph.is_empty() => {
                beside_baseline(graph, &format!("--mechanism {}", setting.replace('@', " --sampling ")))
                    .await?;
            }
            _ => bail!("unknown scenario {scenario}: see the head of {}", file!()),
        }
    }
    Ok(())
}

async fn paper(folder: &Path, users: u64) -> anyhow::Result<()> {
    let graph = casts(folder, users, PAPER_SIZE.1 * users / PAPER_SIZE.0).await?;
    beside_baseline(&graph, "--mechanism one-ns --sampling 1e-5").await
}

async fn beside_baseline(graph: &str, flags: &str) -> anyhow::Result<()> {
    let measured =
        Server::start("").await?.measure(graph, &format!("{flags} --concurrency {CONNECTIONS}")).await?;
    measured.print(flags);
    let Measured { run, .. } = &measured;
    let (users, round_two) = (number(&run["users"]), &run["phases"][2]);
    let (read, seconds) = (number(&round_two["socket_bytes"]["read"]), number(&round_two["seconds"]));
    let baseline = baseline::measure(CONNECTIONS, users as u64, (read / users) as u64).await?;
    let against =
        |rate: f64, baseline: f64| format!("{} of {}/s", percent(rate / baseline), bytes(baseline as u64));
    println!(
        "  round 2        {} in {seconds:.1} s, {}/s",
        bytes(read as u64),
        bytes((read / seconds) as u64)
    );
    println!("    same calls   {}", against(read / seconds, baseline.same_calls));
    println!("    long streams {}", against(read / seconds, baseline.long_streams));
    let enrolments = users / number(&run["phases"][0]["seconds"]);
    let share = percent(enrolments / baseline.empty_calls);
    println!(
        "  enrolments     {}/s, {share} of {} empty calls/s",
        count(enrolments),
        count(baseline.empty_calls)
    );
    Ok(())
}

async fn connections(folder: &Path) -> anyhow::Result<()> {
    let graph = casts(folder, 20_000, 400_000).await?;
    let flags = "--mechanism one-ns --sampling 0.01 --concurrency 10000 --ramp-up 2s";
    for limit in ["", "--max-connections 5000"] {
        Server::start(limit).await?.measure(&graph, flags).await?.print(&format!("{flags} {limit}"));
    }
    Ok(())
}

/// One real `join` with 200 friends and the last index, in a survey whose messages are large.
async fn client(folder: &Path) -> anyhow::Result<()> {
    const USERS: usize = 30_000;
    let (graph, server) = (casts(folder, USERS as u64, 300_000).await?, Server::start("").await?);
    let settings = "--mechanism full --sampling max";
    let create =
        format!("survey create --id big {settings} --users {0} --max-users {0} --mean-degree 20", USERS + 1);
    server.triveil(&create, &[])?.finish().await?;
    let operator = Operator::new(
        Connection::open(&server.url, &ConnectOptions::default())?,
        &secrets::admin_token(server.data())?,
    )?;
    let salt = operator.get("big").await?.terms.salt;
    let last = (USERS..20 * USERS)
        .map(Population::handle)
        .max_by_key(|handle| UserKey::new(&salt, handle))
        .context("no handle")?;

    let path = |name: &str| folder.join(name).display().to_string();
    let token =
        Child::triveil(&format!("token {} --data", last.as_str()), &[&server.data().display().to_string()])?
            .finish()
            .await?;
    std::fs::write(path("token"), token.stdout)?;
    std::fs::write(
        path("friends"),
        (0..200).map(|user| Population::handle(user).as_str().to_owned() + "\n").collect::<String>(),
    )?;
    let files =
        ["--token-file", &path("token"), "--friends", &path("friends"), "--journal", &path("journal")];
    let others =
        server.triveil(&format!("run --survey big {settings} --drop-largest 0.999 --graph"), &[&graph])?;
    let joined = Child::triveil(&format!("join --server {} --yes", server.url), &files)?.finish().await?;
    let survey = operator.advance("big", Phase::RoundTwo).await?;
    tokio::time::timeout(Duration::from_secs(600), others.finish()).await??;
    println!(
        "one client: {} at its peak, for a message of {}",
        bytes(joined.peak_bytes),
        bytes(survey.largest_message_bytes)
    );
    Ok(())
}
