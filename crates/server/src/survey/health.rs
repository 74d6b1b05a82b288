//! Whether the store works, and the heartbeat that gives a phase back the time that an outage took.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use super::Surveys;
use crate::store::{Fault, StoreError};

const HEARTBEAT_MS: i64 = 1000;
/// After a failed upload, the store must take a trial of its size, within these bounds, to count as well.
const TRIAL_BYTES: (usize, usize) = (64 << 10, 4 << 20);

#[derive(Default)]
pub(super) struct Health {
    faults: Mutex<Faults>,
    /// When this replica's last good heartbeat began. The lock is held during one.
    heartbeat_ms: tokio::sync::Mutex<i64>,
}

#[derive(Default)]
struct Faults {
    read: Option<Fault>,
    write: Option<Fault>,
    /// The size of the upload that failed, until a trial has passed.
    trial_bytes: usize,
}

impl Surveys {
    fn faults(&self) -> MutexGuard<'_, Faults> {
        self.health.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why this replica cannot take uploads, if it cannot.
    pub(crate) fn store_fault(&self) -> Option<Fault> {
        let faults = self.faults();
        faults.write.or(faults.read)
    }

    /// Logs only a change, for a broken store fails several times a second.
    fn note(&self, access: &str, known: &mut Option<Fault>, error: Option<&StoreError>) {
        let (fault, store) = (error.map(StoreError::fault), self.store.name());
        match (std::mem::replace(known, fault) == fault, error) {
            (true, _) => {}
            (false, Some(error)) => tracing::error!(store, %error, "cannot {access} the store"),
            (false, None) => tracing::info!(store, "can {access} the store again"),
        }
    }

    pub(super) fn note_read(&self, error: Option<&StoreError>) {
        self.note("read", &mut self.faults().read, error);
    }

    /// Turns the server unready until the store takes `bytes` again.
    pub(crate) fn note_failed_upload(&self, error: &StoreError, bytes: usize) {
        let mut faults = self.faults();
        faults.trial_bytes = bytes.clamp(TRIAL_BYTES.0, TRIAL_BYTES.1).max(faults.trial_bytes);
        self.note("write to", &mut faults.write, Some(error));
    }

    /// The time to hold deadlines against. Any outage before it has been added to them.
    pub(crate) async fn now_after_outages(&self) -> Result<i64, StoreError> {
        let mut last_ms = self.health.heartbeat_ms.lock().await;
        let (now_ms, trial_bytes) = (self.clock.now_ms(), self.faults().trial_bytes);
        if (0..HEARTBEAT_MS).contains(&(now_ms - *last_ms)) {
            return Ok(now_ms);
        }
        let outcome = self.store.heartbeat(trial_bytes).await;
        let mut faults = self.faults();
        // An upload that failed meanwhile needs a trial of its own.
        if outcome.is_err() || faults.trial_bytes == trial_bytes {
            self.note("write to", &mut faults.write, outcome.as_ref().err());
        }
        if let Some(lost_ms) = outcome? {
            tracing::warn!(seconds = lost_ms / 1000, "the service was down; open phases get that time back");
        }
        if faults.write.is_none() {
            faults.trial_bytes = 0;
        }
        *last_ms = now_ms;
        Ok(now_ms)
    }

    /// Runs until it is dropped.
    pub(crate) async fn run_heartbeat(self: Arc<Self>) {
        loop {
            let pause = if self.now_after_outages().await.is_ok() { HEARTBEAT_MS / 4 } else { HEARTBEAT_MS };
            tokio::time::sleep(Duration::from_millis(pause as u64)).await;
        }
    }
}
