//! The surveys that a server holds. The store is the truth; this keeps what is costly to rebuild.

mod batch;
mod close;
mod create;
mod lifecycle;
mod live;
mod load;

use std::sync::{Arc, atomic::AtomicBool};

use dashmap::DashMap;
use tokio::sync::Notify;
use tonic::Status;
use triveil_proto::{Phase, Reason, Terms};

pub(crate) use self::{batch::Batcher, live::Live};
use crate::{
    Clock, Limits,
    metrics::Metrics,
    store::{Record, Store, StoreError},
};

pub(crate) struct Surveys {
    pub(crate) store: Store,
    pub(crate) clock: Clock,
    pub(crate) limits: Limits,
    pub(crate) metrics: Metrics,
    /// Whether the store answered at the last look.
    pub(crate) store_is_up: AtomicBool,
    /// Asks the lifecycle to look at the store now.
    pub(crate) wake: Notify,
    /// The surveys that are not over, by id.
    open: DashMap<String, Arc<Live>>,
}

impl Surveys {
    pub(crate) fn new(store: Store, clock: Clock, limits: Limits) -> Self {
        Self {
            store,
            clock,
            limits,
            metrics: Metrics::new(),
            store_is_up: true.into(),
            wake: Notify::new(),
            open: DashMap::new(),
        }
    }

    /// Takes in what the store said of a survey.
    fn absorb(&self, record: Record) -> Result<Arc<Live>, StoreError> {
        let id = record.survey.terms.as_ref().map_or("", |terms| &terms.id).to_owned();
        let known = self.open.get(&id).map(|live| live.clone()).filter(|live| live.serial == record.serial);
        if let Some(live) = known {
            live.update(record);
            return Ok(live);
        }
        let live = Arc::new(Live::new(record)?);
        if live.phase().is_final() {
            self.open.remove(&id);
            return Ok(live);
        }
        let mut entry = self.open.entry(id).or_insert_with(|| live.clone());
        if entry.serial != live.serial {
            *entry = live;
        }
        Ok(entry.clone())
    }

    /// The survey as the store has it now.
    pub(crate) async fn fetch(&self, id: &str) -> Result<Arc<Live>, Status> {
        let record = if Terms::is_valid_id(id) { self.store.survey(id).await? } else { None };
        Ok(self.absorb(
            record.ok_or_else(|| Reason::UnknownSurvey.because("there is no survey with this id"))?,
        )?)
    }

    /// The survey as it was a moment ago, without a trip to the store if it is open.
    pub(crate) async fn recent(&self, id: &str) -> Result<Arc<Live>, Status> {
        match self.open.get(id).map(|live| live.clone()) {
            Some(live) if !live.phase().is_final() => Ok(live),
            _ => self.fetch(id).await,
        }
    }

    /// The survey, which has reached `phase` or gone past it.
    pub(crate) async fn reached(&self, id: &str, phase: Phase) -> Result<Arc<Live>, Status> {
        let mut live = self.recent(id).await?;
        if live.phase() < phase {
            // Another replica may have moved it on since the last look.
            live = self.fetch(id).await?;
        }
        match live.phase() {
            now if now < phase => {
                Err(Reason::NotYet
                    .because(format!("this call belongs to {phase}, and the survey is in {now}")))
            }
            _ => Ok(live),
        }
    }

    pub(crate) fn open(&self) -> Vec<Arc<Live>> {
        self.open.iter().map(|live| live.clone()).collect()
    }
}
