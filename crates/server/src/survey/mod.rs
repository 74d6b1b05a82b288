//! The surveys that a server holds. The store is the truth; this keeps what is costly to rebuild.

mod batch;
mod cached;
mod close;
mod create;
mod health;
mod lifecycle;
mod load;
mod returns;
mod roster;
mod seal;

use std::sync::Arc;

use dashmap::DashMap;
use tokio::sync::Notify;
use tonic::Status;
use triveil_proto::{Phase, Reason, Terms};

pub(crate) use self::{
    batch::Batcher,
    cached::CachedSurvey,
    roster::{Enrolment, FrozenRoster},
};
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
    health: health::Health,
    /// Asks the lifecycle to look at the store now.
    pub(crate) wake: Notify,
    /// The surveys that are not over, by id.
    open: DashMap<String, Arc<CachedSurvey>>,
}

impl Surveys {
    pub(crate) fn new(store: Store, clock: Clock, limits: Limits) -> Self {
        Self {
            store,
            clock,
            limits,
            metrics: Metrics::new(),
            health: Default::default(),
            wake: Notify::new(),
            open: DashMap::new(),
        }
    }

    /// Takes in what the store said of a survey.
    fn remember(&self, record: Record) -> Result<Arc<CachedSurvey>, StoreError> {
        let id = record.survey.terms.as_ref().map_or("", |terms| &terms.id).to_owned();
        let known =
            self.open.get(&id).map(|cached| cached.clone()).filter(|cached| cached.serial == record.serial);
        if let Some(cached) = known {
            cached.update(record);
            return Ok(cached);
        }
        let cached = Arc::new(CachedSurvey::new(record)?);
        if cached.phase().is_final() {
            self.open.remove(&id);
            return Ok(cached);
        }
        let mut entry = self.open.entry(id).or_insert_with(|| cached.clone());
        if entry.serial != cached.serial {
            *entry = cached;
        }
        Ok(entry.clone())
    }

    /// The survey as the store has it now.
    pub(crate) async fn fetch(&self, id: &str) -> Result<Arc<CachedSurvey>, Status> {
        let record = if Terms::is_valid_id(id) { self.store.survey(id).await? } else { None };
        Ok(self.remember(
            record.ok_or_else(|| Reason::UnknownSurvey.because("there is no survey with this id"))?,
        )?)
    }

    /// The survey as it was a moment ago, without a trip to the store if it is open.
    pub(crate) async fn recent(&self, id: &str) -> Result<Arc<CachedSurvey>, Status> {
        match self.open.get(id).map(|cached| cached.clone()) {
            Some(cached) if !cached.phase().is_final() => Ok(cached),
            _ => self.fetch(id).await,
        }
    }

    /// The survey, which has reached `phase` or gone past it.
    pub(crate) async fn reached(&self, id: &str, phase: Phase) -> Result<Arc<CachedSurvey>, Status> {
        let mut cached = self.recent(id).await?;
        if cached.phase() < phase {
            // Another replica may have moved it on since the last look.
            cached = self.fetch(id).await?;
        }
        match cached.phase() {
            now if now < phase => {
                Err(Reason::NotYet
                    .because(format!("this call belongs to {phase}, and the survey is in {now}")))
            }
            _ => Ok(cached),
        }
    }

    pub(crate) fn open(&self) -> Vec<Arc<CachedSurvey>> {
        self.open.iter().map(|cached| cached.clone()).collect()
    }
}
