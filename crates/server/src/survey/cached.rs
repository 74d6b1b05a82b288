//! One survey in a server's memory.

use std::sync::{
    Arc, PoisonError, RwLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use tokio::sync::{Mutex, OnceCell};
use triveil_core::message::Sealed;
use triveil_proto::{Phase, Terms};

use super::roster::FrozenRoster;
use crate::store::{PhaseKey, Record, StoreError, Upload};

pub(crate) struct CachedSurvey {
    pub(crate) serial: i64,
    pub(crate) terms: Terms,
    record: RwLock<Arc<Record>>,
    pub(super) members: OnceCell<Arc<FrozenRoster>>,
    pub(super) sealed: OnceCell<Arc<Sealed>>,
    /// Held by the one task that looks after this survey.
    pub(super) advancing: Arc<Mutex<()>>,
    /// Messages and bytes served that the store has not heard of yet.
    served: [AtomicU64; 2],
}

impl CachedSurvey {
    pub(super) fn new(record: Record) -> Result<Self, StoreError> {
        let terms = record.survey.terms.clone().and_then(|terms| terms.try_into().ok());
        Ok(Self {
            serial: record.serial,
            terms: terms.ok_or(StoreError::Inconsistent("a survey's terms are out of range"))?,
            record: RwLock::new(Arc::new(record)),
            members: OnceCell::new(),
            sealed: OnceCell::new(),
            advancing: Arc::default(),
            served: Default::default(),
        })
    }

    pub(crate) fn record(&self) -> Arc<Record> {
        self.record.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn update(&self, record: Record) {
        let mut known = self.record.write().unwrap_or_else(PoisonError::into_inner);
        if record.age() >= known.age() {
            *known = Arc::new(record);
        }
    }

    pub(crate) fn phase(&self) -> Phase {
        self.record().phase
    }

    pub(crate) fn phase_key(&self, phase: Phase) -> PhaseKey {
        PhaseKey { serial: self.serial, phase }
    }

    /// What the uploads of `domain` are stored under, if this survey keeps domains together.
    pub(crate) fn group(&self, domain: &str) -> Option<[u8; 8]> {
        self.terms.parameters.mechanism().has_classes().then(|| Upload::group(domain))
    }

    /// Notes a message that was served to its end.
    pub(crate) fn note_served(&self, bytes: u64) {
        self.served[0].fetch_add(1, Relaxed);
        self.served[1].fetch_add(bytes, Relaxed);
    }

    pub(super) fn take_served(&self) -> [u64; 2] {
        [0, 1].map(|at| self.served[at].swap(0, Relaxed))
    }
}
