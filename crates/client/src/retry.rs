//! Repeats a call, with back-off and jitter, while the server does not answer.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use tokio::time::Instant;
use tonic::Status;

use crate::{Connection, Error, ErrorKind};

/// The longest wait for an answer, or for the next chunk of one.
const STALL: Duration = Duration::from_secs(90);

/// Hears of every attempt at a call.
pub trait Observer: Send + Sync {
    /// An attempt at `method` ended after `elapsed`.
    fn attempted(&self, method: &'static str, elapsed: Duration, failure: Option<&Error>);
}

/// Pauses that double from `first` to `longest`, each lengthened at random by up to as much again.
pub(crate) fn pauses(first: Duration, longest: Duration) -> ExponentialBackoff {
    ExponentialBuilder::new()
        .with_min_delay(first)
        .with_max_delay(longest)
        .with_jitter()
        .without_max_times()
        .build()
}

/// Waits for one answer from the server, but not for ever.
pub(crate) async fn answer<T>(call: impl Future<Output = Result<T, Status>>) -> Result<T, Error> {
    tokio::time::timeout(STALL, call)
        .await
        .map_err(|_| Error::unreachable("timed out"))?
        .map_err(Error::from_status)
}

/// The attempts at one call.
pub(crate) struct Attempts<'a> {
    connection: &'a Connection,
    method: &'static str,
    started: Instant,
    /// When the failures began, and the pauses to come.
    failing: Option<(Instant, ExponentialBackoff)>,
}

impl<'a> Attempts<'a> {
    pub(crate) fn new(connection: &'a Connection, method: &'static str) -> Self {
        Self { connection, method, started: Instant::now(), failing: None }
    }

    /// A download that moves has the whole patience again.
    pub(crate) fn made_progress(&mut self) {
        self.failing = None;
    }

    /// The call's outcome; or `None`, after a pause, if it is to be tried again.
    pub(crate) async fn settle<T>(&mut self, outcome: Result<T, Error>) -> Option<Result<T, Error>> {
        if let Some(observer) = &self.connection.observer {
            observer.attempted(self.method, self.started.elapsed(), outcome.as_ref().err());
        }
        let error = match outcome {
            Err(error) if error.kind() == ErrorKind::Unreachable => error,
            settled => return Some(settled),
        };
        if let Some(problem) = self.connection.mismatch.get() {
            return Some(Err(Error::new(ErrorKind::Setup, problem).caused_by(error)));
        }
        let (since, pauses) = self.failing.get_or_insert_with(|| {
            (Instant::now(), pauses(Duration::from_millis(50), Duration::from_secs(3)))
        });
        let Some(pause) = pauses.next().filter(|&pause| since.elapsed() + pause < self.connection.patience)
        else {
            return Some(Err(error));
        };
        tracing::debug!(method = self.method, %error, ?pause, "retrying");
        tokio::time::sleep(pause).await;
        self.started = Instant::now();
        None
    }
}

impl Connection {
    /// Makes a call that has one answer. Every call of the protocol is safe to repeat.
    pub(crate) async fn call<T, F>(&self, method: &'static str, attempt: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<tonic::Response<T>, Status>>,
    {
        let mut attempts = Attempts::new(self, method);
        loop {
            let outcome = answer(attempt()).await.map(tonic::Response::into_inner);
            if let Some(settled) = attempts.settle(outcome).await {
                return settled;
            }
        }
    }
}
