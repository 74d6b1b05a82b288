//! The scenarios with homes.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
    time::SystemTime,
};

use anyhow::Context;
use futures_util::future::try_join_all;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use serde_json::Value;
use triveil_core::plan::Homes;
use triveil_lab::{Crowd, swarm::Population};
use triveil_proto::text::{bytes, count};

use crate::{
    child::Child,
    survey::{Server, casts, number},
};

const MEAN_DEGREE: u64 = 21;
/// The real agent's domain, and the mutual follows of each of its accounts.
const DOMAIN: &str = "agent.example";
const FRIENDS: usize = 100;

pub async fn beside_sketch(graph: &str) -> anyhow::Result<()> {
    let mut costs = Vec::new();
    for flags in ["--mechanism ranked --homes 100", "--mechanism sketch"] {
        let measured = Server::start("").await?.measure(graph, flags).await?;
        measured.print(flags);
        // A load generator fetches the roster once, where each real client fetches it for itself.
        let (run, sockets) = (&measured.run, &measured.run["socket_bytes"]);
        let clients = run["homes"].as_f64().filter(|&homes| homes > 0.0).unwrap_or(number(&run["users"]));
        let traffic = number(&sockets["read"]) + number(&sockets["written"]);
        costs.push([number(&run["seconds"]), traffic, traffic + clients * number(&run["roster_bytes"])]);
    }
    let [time, traffic, with_rosters] = [0, 1, 2].map(|at| costs[1][at] / costs[0][at]);
    println!(
        "through homes: {time:.1} times as fast, 1/{traffic:.0} of the traffic, 1/{with_rosters:.0} with rosters"
    );
    Ok(())
}

/// Enrolments and rows a second. One load generator calls each replica.
async fn rates(replicas: &[Server], graph: &str, flags: &str) -> anyhow::Result<[f64; 2]> {
    let id = format!("writes-{}", SystemTime::UNIX_EPOCH.elapsed()?.as_millis());
    let shard = async |(at, replica): (usize, &Server)| {
        let shard = format!("--survey {id} --shard {}/{}", at + 1, replicas.len());
        let run = format!("run --json --seed 1 --mechanism ranked {flags} {shard} --graph");
        anyhow::Ok(serde_json::from_str::<Value>(&replica.triveil(&run, &[graph])?.finish().await?.stdout)?)
    };
    let runs = try_join_all(replicas.iter().enumerate().map(shard)).await?;
    let slowest =
        |phase: usize| runs.iter().map(|run| number(&run["phases"][phase]["seconds"])).fold(0.0, f64::max);
    Ok([0, 1].map(|phase| number(&runs[0]["users"]) / slowest(phase)))
}

/// `store` is empty for SQLite. The homes get ten times the users, so that their phases last as long.
pub async fn writes(folder: &Path, store: &str) -> anyhow::Result<()> {
    let (small, large) = (
        casts(folder, 40_000, 20_000 * MEAN_DEGREE).await?,
        casts(folder, 400_000, 200_000 * MEAN_DEGREE).await?,
    );
    let flags = if store.is_empty() { String::new() } else { format!("--store {store}") };
    let mut replicas = vec![Server::start(&flags).await?];
    loop {
        let (alone, homes) =
            (rates(&replicas, &small, "").await?, rates(&replicas, &large, "--homes 100").await?);
        println!("{}, {} replicas", if store.is_empty() { "SQLite" } else { "PostgreSQL" }, replicas.len());
        for (at, name) in ["enrolments", "rows"].into_iter().enumerate() {
            let times = homes[at] / alone[at];
            println!(
                "  {name:10} {}/s alone, {}/s through homes: {times:.1} times",
                count(alone[at]),
                count(homes[at])
            );
        }
        if store.is_empty() || replicas.len() == 2 {
            return Ok(());
        }
        replicas.push(replicas[0].replica(&flags).await?);
    }
}

/// Writes the real agent's two files. Its accounts name random users of the graph, who do not name them
/// in turn. They so add the work and the noise of a home, and hardly a triangle.
fn write_home(folder: &Path, users: u64, accounts: u64) -> anyhow::Result<()> {
    let crowd = Crowd { homes: Some(Homes { count: 200, solo: 0.0 }), ..Crowd::default() };
    let (handles, mut rng) = (Population::handles(crowd, users as usize, 1), ChaCha8Rng::seed_from_u64(1));
    let create = |name: &str| File::create(folder.join(name)).map(BufWriter::new);
    let (mut follows, mut willing) = (create("follows")?, create("accounts")?);
    writeln!(follows, "follower,followed")?;
    for account in 0..accounts {
        writeln!(willing, "a{account}")?;
        // A database gives the two follows of a pair apart, which takes more memory than one after the other.
        let friends = [(); FRIENDS].map(|()| &handles[rng.random_range(0..handles.len())]);
        friends.iter().try_for_each(|friend| writeln!(follows, "a{account},{friend}"))?;
        friends.iter().try_for_each(|friend| writeln!(follows, "{friend},a{account}"))?;
    }
    Ok(follows.flush().and(willing.flush())?)
}

pub async fn large(folder: &Path, users: u64, accounts: u64) -> anyhow::Result<()> {
    let (graph, all) = (casts(folder, users, users * MEAN_DEGREE / 2).await?, users + accounts);
    write_home(folder, users, accounts)?;
    let server = Server::start(&format!("--max-users {all}")).await?;
    let path = |name: &str| folder.join(name).display().to_string();
    let made = Child::triveil(&format!("home init --json --domain {DOMAIN} --key"), &[&path("key")])?
        .finish()
        .await?;
    let made: Value = serde_json::from_str(&made.stdout)?;
    let key = made["public_key"].as_str().context("no key")?;
    server.triveil(&format!("domain admit {DOMAIN} {key}"), &[])?.finish().await?;
    let create = format!("survey create --id large --mechanism ranked --users {all} --max-users {all}");
    server.triveil(&format!("{create} --mean-degree {MEAN_DEGREE}"), &[])?.finish().await?;

    let run = format!(
        "home run --server {} --survey large --domain {DOMAIN} --max-follows {}",
        server.url,
        2 * FRIENDS as u64 * accounts
    );
    let journal = tempfile::tempdir_in(folder)?;
    let (key, follows, willing, journal) =
        (path("key"), path("follows"), path("accounts"), journal.path().display().to_string());
    let agent = Child::triveil(
        &run,
        &["--key", &key, "--follows", &follows, "--accounts", &willing, "--journal", &journal],
    )?;
    let flags = "--survey large --mechanism ranked --homes 200";
    let (agent, measured) = tokio::try_join!(agent.finish(), server.measure(&graph, flags))?;
    measured.print(flags);
    println!(
        "  result         {} triangles, interval {}, {} reports",
        measured.run["true_triangles"], measured.run["interval"], measured.run["reports"]
    );
    println!(
        "  real agent     {} accounts, {} at its peak, {:.1?} of processor time",
        count(accounts as f64),
        bytes(agent.peak_bytes),
        agent.processor_time
    );
    Ok(())
}
