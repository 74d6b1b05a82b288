//! What the load generator measures.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use triveil_client::{Error, internal::Observer};
use triveil_proto::{Phase, Survey};

/// The calls that each user or home makes, and the phase of each.
const METHODS: [(&str, Phase); 7] = [
    ("Enrol", Phase::Enrolment),
    ("UploadRow", Phase::RoundOne),
    ("GetMessage", Phase::RoundTwo),
    ("UploadReport", Phase::RoundTwo),
    ("EnrolAccounts", Phase::Enrolment),
    ("UploadRows", Phase::RoundOne),
    ("UploadPooledReport", Phase::RoundTwo),
];

/// A survey, as its clients saw it.
#[derive(Debug)]
pub struct Outcome {
    /// The survey at its end.
    pub survey: Survey,
    /// The graph's users who sent a row.
    pub participants: Vec<u32>,
    /// Why each failed client failed.
    pub failures: Vec<String>,
    /// The time from its creation to its end.
    pub elapsed: Duration,
    /// The most clients' connections that were open at once.
    pub peak_connections: u64,
    /// What fetching the roster read.
    pub roster_bytes: u64,
    /// What each user read, roster aside.
    pub download: Spread,
    /// What each user wrote.
    pub upload: Spread,
    /// All bytes read from sockets.
    pub socket_read: u64,
    /// All bytes written to sockets.
    pub socket_written: u64,
    /// Each phase's work.
    pub phases: Vec<PhaseFigures>,
    /// Each method's calls.
    pub calls: Vec<CallFigures>,
    /// The failed attempts, by cause.
    pub errors: BTreeMap<String, u64>,
}

/// Bytes over users.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Spread {
    /// The most.
    pub max: u64,
    /// The mean.
    pub mean: f64,
    /// The sum.
    pub total: u64,
}

impl Spread {
    pub(super) fn of(bytes: impl ExactSizeIterator<Item = u64> + Clone) -> Self {
        let total = bytes.clone().sum();
        Self { mean: total as f64 / bytes.len().max(1) as f64, max: bytes.max().unwrap_or(0), total }
    }
}

/// The clients' work in one phase, from the first call to the last receipt.
#[derive(Clone, Copy, Debug)]
pub struct PhaseFigures {
    /// The phase.
    pub phase: Phase,
    /// The users who answered.
    pub users: usize,
    /// The time.
    pub elapsed: Duration,
    /// The bytes read.
    pub read_bytes: u64,
    /// The bytes written.
    pub written_bytes: u64,
}

/// One method's successful calls. A download's latency runs to its last byte.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct CallFigures {
    /// The method.
    pub method: &'static str,
    /// The calls.
    pub calls: usize,
    /// The calls a second, over their phase.
    pub calls_per_second: f64,
    /// The median latency.
    pub p50_ms: f64,
    /// The latency that 99% stay under.
    pub p99_ms: f64,
    /// The largest latency.
    pub max_ms: f64,
    /// The attempts that failed and were made again.
    pub retries: u64,
}

#[derive(Default)]
struct Log {
    micros: [Vec<u32>; METHODS.len()],
    retries: [u64; METHODS.len()],
    errors: BTreeMap<String, u64>,
}

/// One connection's attempts.
#[derive(Default)]
pub(super) struct CallLog(Mutex<Log>);

impl Observer for CallLog {
    fn attempted(&self, method: &'static str, elapsed: Duration, failure: Option<&Error>) {
        let Some(at) = METHODS.iter().position(|known| known.0 == method) else { return };
        let mut log = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(error) = failure else {
            return log.micros[at].push(elapsed.as_micros().try_into().unwrap_or(u32::MAX));
        };
        log.retries[at] += u64::from(error.kind() == triveil_client::ErrorKind::Unreachable);
        let cause =
            error.reason().map_or_else(|| format!("{:?}", error.kind()).to_lowercase(), str::to_owned);
        *log.errors.entry(cause).or_default() += 1;
    }
}

pub(super) fn merge<'a>(
    logs: impl Iterator<Item = &'a CallLog>,
    phases: &[PhaseFigures],
) -> (Vec<CallFigures>, BTreeMap<String, u64>) {
    let mut all = Log::default();
    for log in logs {
        let log = log.0.lock().unwrap_or_else(PoisonError::into_inner);
        for at in 0..METHODS.len() {
            all.micros[at].extend(&log.micros[at]);
            all.retries[at] += log.retries[at];
        }
        log.errors.iter().for_each(|(cause, count)| *all.errors.entry(cause.clone()).or_default() += count);
    }
    let figures = METHODS.iter().zip(all.micros).zip(all.retries).filter_map(
        |((&(method, phase), mut micros), retries)| {
            micros.sort_unstable();
            let quantile = |share: f64| {
                Some(
                    f64::from(*micros.get((micros.len().checked_sub(1)? as f64 * share).ceil() as usize)?)
                        / 1e3,
                )
            };
            let seconds = phases.iter().find(|it| it.phase == phase)?.elapsed.as_secs_f64();
            let (p50_ms, p99_ms, max_ms) = (quantile(0.5)?, quantile(0.99)?, quantile(1.0)?);
            Some(CallFigures {
                method,
                calls: micros.len(),
                calls_per_second: micros.len() as f64 / seconds,
                p50_ms,
                p99_ms,
                max_ms,
                retries,
            })
        },
    );
    (figures.collect(), all.errors)
}
