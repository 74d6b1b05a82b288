//! A timing audit of `triveil join`, run by hand: can a server tell one friend from the client's delays?
//!
//! The mock sends one row of 8 MB, and breaks the call after each chunk. Half of the trials have that
//! row's owner as a friend. `docs/privacy.md` gives the command and the results.
//!
//! | Variable | Sets |
//! |---|---|
//! | `TRIVEIL_AUDIT_TRIALS` | The finished downloads, of both lists together |
//! | `TRIVEIL_AUDIT_CHUNK` | The bytes in a chunk; by default the most that a client accepts |
//! | `TRIVEIL_AUDIT_PARALLEL` | The trials that run at once |
//! | `TRIVEIL_AUDIT_BIN` | Another build of `triveil` |

use std::{
    f64::consts::TAU,
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::Mutex,
};

use bytes::Bytes;
use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{mechanism::Kind, plan::Request};
use triveil_proto::{MAX_DOWNLOAD_CHUNK_BYTES, Phase};

use crate::support::{Mock, Stopwatch, epsilon_bound, request, terms};

const STATED_EPSILON: f64 = 0.01;
const ROW_BYTES: usize = 8_000_000;

fn setting(name: &str, default: usize) -> usize {
    std::env::var(format!("TRIVEIL_AUDIT_{name}")).map_or(default, |value| value.parse().unwrap())
}

/// Of some delays: their mean in milliseconds, their mean place in the timer's tick, and how alike those places are.
type Summary = [f64; 4];
/// What the server measures in one download: the delays before the resuming calls, and the one before the report.
type Sighting = [Summary; 2];

fn summary(delays: &[f64]) -> Summary {
    let mean = |of: fn(f64) -> f64| delays.iter().map(|&delay| of(delay)).sum::<f64>() / delays.len() as f64;
    let (x, y) = (mean(|delay| (TAU * delay).cos()), mean(|delay| (TAU * delay).sin()));
    [mean(|delay| delay), x, y, x.hypot(y)]
}

/// Runs one step of the real command, and says whether it succeeded.
async fn join(mock: &Mock, url: &str, folder: &Path, is_friend: bool) -> bool {
    let friends = mock.handles[..1 + usize::from(is_friend)].iter().map(|it| format!("{}\n", it.as_str()));
    fs::write(folder.join("friends"), friends.collect::<String>()).unwrap();
    let binary = std::env::var_os("TRIVEIL_AUDIT_BIN").unwrap_or(env!("CARGO_BIN_EXE_triveil").into());
    let mut command = Command::new(binary);
    command
        .args(["join", "--yes", "--no-wait", "--survey", "s", "--server", url])
        .args(["--token", &mock.token_text(), "--friends", "friends", "--journal", "."])
        // If the audit is interrupted, its clients must not go on calling ports that others then get.
        .args(["--patience", "20s"])
        .current_dir(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    tokio::task::spawn_blocking(move || command.status().unwrap().success()).await.unwrap()
}

/// A mock in round 2, and a copy of the journal from the end of round 1.
async fn prepare(folder: &Path, message: Bytes) -> (Mock, PathBuf) {
    let hostile = Request {
        alpha: Some(1_000_000),
        bits_per_friend: Some(64.0),
        ..request(Kind::Sketch, STATED_EPSILON)
    };
    let mock = Mock::start(&terms(hostile, 3));
    for phase in [Phase::Enrolment, Phase::RoundOne] {
        mock.script().enter(phase);
        assert!(join(&mock, &mock.url, folder, false).await, "{phase}");
    }
    let (saved, chunk) = (folder.join("after-round-1"), setting("CHUNK", MAX_DOWNLOAD_CHUNK_BYTES));
    fs::copy(folder.join("journal"), &saved).unwrap();
    let mut script = mock.script();
    script.enter(Phase::RoundTwo);
    (script.fixed_message, script.chunk_bytes, script.break_after) =
        (Some(message), Some(chunk), Some(chunk));
    drop(script);
    (mock, saved)
}

/// Adds trials to `seen`, without and with the friend, until there are enough.
async fn play(worker: u64, message: Bytes, seen: &Mutex<[Vec<Sighting>; 2]>) {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(worker));
    let ((mock, saved), mut failures) = (prepare(folder.path(), message).await, 0);
    let stopwatch = Stopwatch::before(&mock.url);
    while seen.lock().unwrap().iter().map(Vec::len).sum::<usize>() < setting("TRIALS", 600) {
        fs::copy(&saved, folder.path().join("journal")).unwrap();
        let is_friend: bool = rng.random();
        let finished = join(&mock, &stopwatch.url, folder.path(), is_friend).await;
        let times = std::mem::take(&mut mock.script().times);
        if !finished {
            failures += 1;
            assert!(failures < 5, "the client does not finish its downloads: is the chunk too large?");
            continue;
        }
        let delays = stopwatch.delays(&times[1..]);
        let (resumed, reported) = delays.split_at(delays.len() - 1);
        seen.lock().unwrap()[usize::from(is_friend)].push([summary(resumed), summary(reported)]);
    }
}

/// The first third of the trials choose a direction and a threshold, and the others measure them.
fn audit(with: &[Summary], without: &[Summary]) -> f64 {
    let (with, without) = (with.split_at(with.len() / 3), without.split_at(without.len() / 3));
    let moments = |trials: &[Summary], at: usize| {
        let mean = trials.iter().map(|it| it[at]).sum::<f64>() / trials.len() as f64;
        (mean, trials.iter().map(|it| (it[at] - mean).powi(2)).sum::<f64>() / trials.len() as f64)
    };
    let direction = [0, 1, 2, 3].map(|at| {
        let (with, without) = (moments(with.0, at), moments(without.0, at));
        (with.0 - without.0) / (with.1 + without.1 + 1e-9)
    });
    let score = |trial: &Summary| trial.iter().zip(direction).map(|(value, by)| value * by).sum::<f64>();
    let mut scores: Vec<f64> = with.0.iter().chain(without.0).map(score).collect();
    scores.sort_by(f64::total_cmp);
    let above = |trial: &Summary| score(trial) >= scores[scores.len() / 2];
    let right =
        with.1.iter().filter(|it| above(it)).count() + without.1.iter().filter(|it| !above(it)).count();
    print!("right in {right} of {} trials, ", with.1.len() + without.1.len());
    epsilon_bound(with.1, without.1, above)
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes minutes, and wants a quiet machine"]
async fn no_delay_tells_a_friend_from_a_stranger() {
    let mut message = vec![0, 1];
    prost::encode_length_delimiter(ROW_BYTES, &mut message).unwrap();
    message.resize(message.len() + 1 + ROW_BYTES, 0xa5);
    let (message, seen) = (Bytes::from(message), Mutex::default());
    join_all((0..setting("PARALLEL", 12) as u64).map(|worker| play(worker, message.clone(), &seen))).await;

    let [without, with] = seen.into_inner().unwrap();
    let found = [(0, "resuming calls"), (1, "the report")].map(|(at, name)| {
        let of = |trials: &[Sighting]| trials.iter().map(|it| it[at]).collect::<Vec<_>>();
        print!("{} downloads, by {name}: ", with.len() + without.len());
        let found = audit(&of(&with), &of(&without));
        println!("ε ≥ {found:.2}");
        found
    });
    assert!(found.iter().all(|&found| found <= STATED_EPSILON));
}
