//! Moves surveys through their phases, and deletes uploads after the retention time.
//!
//! Every replica runs all of this. Nothing is lost if one dies half-way, for each step starts from
//! what the store says.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use tokio::{task::JoinSet, time::sleep};
use triveil_proto::Phase;

use super::{Live, Surveys};
use crate::store::StoreError;

/// How long a deadline, or another replica's change, can go unnoticed.
const LOOK: Duration = Duration::from_millis(250);
/// The pause after a failure, and between looks for uploads to delete.
const REST: Duration = Duration::from_secs(1);

impl Surveys {
    /// Runs until it is dropped.
    pub(crate) async fn run_lifecycle(self: Arc<Self>) {
        let mut tasks = JoinSet::new();
        loop {
            let looked = self.look().await;
            match (self.store_is_up.swap(looked.is_ok(), Relaxed), looked) {
                (true, Err(error)) => tracing::error!(%error, "the store is unavailable"),
                (false, Ok(())) => tracing::info!("the store is available again"),
                _ => {}
            }
            while tasks.try_join_next().is_some() {}
            for live in self.open() {
                // A long seal in one survey does not hold up the others.
                let Ok(tending) = live.tending.clone().try_lock_owned() else { continue };
                let surveys = self.clone();
                tasks.spawn(async move {
                    if let Err(error) = surveys.tend(&live).await {
                        tracing::warn!(survey = live.terms.id, %error, "cannot move the survey on; will retry");
                        sleep(REST).await;
                    }
                    drop(tending);
                });
            }
            let _ = tokio::time::timeout(LOOK, self.wake.notified()).await;
        }
    }

    async fn look(&self) -> Result<(), StoreError> {
        let known = self.open();
        let open = self.store.open_surveys().await?;
        for live in known.iter().filter(|live| open.iter().all(|record| record.serial != live.serial)) {
            self.open.remove_if(&live.terms.id, |_, held| held.serial == live.serial);
            self.flush_served(live).await?;
        }
        open.into_iter().try_for_each(|record| self.absorb(record).map(drop))
    }

    async fn flush_served(&self, live: &Live) -> Result<(), StoreError> {
        match live.take_served() {
            [0, 0] => Ok(()),
            [messages, bytes] => self.store.add_served(live.serial, messages, bytes).await.map(drop),
        }
    }

    async fn reread(&self, live: &Live) -> Result<(), StoreError> {
        if let Some(record) =
            self.store.survey(&live.terms.id).await?.filter(|record| record.serial == live.serial)
        {
            live.update(record);
        }
        Ok(())
    }

    async fn tend(&self, live: &Live) -> Result<(), StoreError> {
        self.flush_served(live).await?;
        let record = live.record();
        let due = record.room == 0 || record.survey.deadline_unix_ms <= self.clock.now_ms();
        if due && !record.closing && !record.phase.is_final() {
            self.store.close_phase(live.serial, record.phase).await?;
            self.reread(live).await?;
        }
        let record = live.record();
        if record.closing {
            let next = self.next_phase(live, &record).await?;
            if self.store.open_next(live.serial, record.phase, &next).await? {
                let (answers, failure) =
                    (record.answers(record.phase), Some(&next.findings.failure).filter(|it| !it.is_empty()));
                tracing::info!(survey = live.terms.id, ended = %record.phase, answers, next = %next.phase, failure, "phase ended");
            }
            self.reread(live).await?;
        }
        // After a restart, load what the calls will need before they come.
        match live.phase() {
            Phase::RoundOne => self.members(live).await.map(drop),
            Phase::RoundTwo => self.sealed(live).await.map(drop),
            _ => Ok(()),
        }
    }

    /// Runs until it is dropped.
    pub(crate) async fn run_retention(self: Arc<Self>, retention: Duration) {
        let retention_ms = i64::try_from(retention.as_millis()).unwrap_or(i64::MAX);
        loop {
            sleep(REST).await;
            let expired = self.store.expired_surveys(self.clock.now_ms().saturating_sub(retention_ms)).await;
            for record in expired.unwrap_or_default() {
                let survey = record.survey.terms.map(|terms| terms.id);
                match self.store.purge(record.serial).await {
                    Ok(()) => tracing::info!(survey, "rows and reports deleted"),
                    Err(error) => {
                        tracing::warn!(survey, %error, "cannot delete rows and reports; will retry")
                    }
                }
            }
        }
    }
}
