//! Moves surveys through their phases, and deletes uploads after the retention time.
//!
//! Every replica runs all of this. Nothing is lost if one dies half-way, for each step starts from
//! what the store says.

use std::{sync::Arc, time::Duration};

use tokio::{task::JoinSet, time::sleep};
use triveil_proto::Phase;

use super::{CachedSurvey, Surveys};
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
            self.note_read(self.look().await.err().as_ref());
            while tasks.try_join_next().is_some() {}
            for cached in self.open() {
                // A long seal in one survey does not hold up the others.
                let Ok(advancing) = cached.advancing.clone().try_lock_owned() else { continue };
                let surveys = self.clone();
                tasks.spawn(async move {
                    if let Err(error) = surveys.advance(&cached).await {
                        tracing::warn!(survey = cached.terms.id, store = surveys.store.name(), %error, "cannot move the survey on; will retry");
                        sleep(REST).await;
                    }
                    drop(advancing);
                });
            }
            let _ = tokio::time::timeout(LOOK, self.wake.notified()).await;
        }
    }

    async fn look(&self) -> Result<(), StoreError> {
        let known = self.open();
        let open = self.store.open_surveys().await?;
        for cached in known.iter().filter(|cached| open.iter().all(|record| record.serial != cached.serial)) {
            self.open.remove_if(&cached.terms.id, |_, held| held.serial == cached.serial);
            self.flush_served(cached).await?;
        }
        open.into_iter().try_for_each(|record| self.remember(record).map(drop))
    }

    async fn flush_served(&self, cached: &CachedSurvey) -> Result<(), StoreError> {
        match cached.take_served() {
            [0, 0] => Ok(()),
            [messages, bytes] => self.store.add_served(cached.serial, messages, bytes).await.map(drop),
        }
    }

    async fn reread(&self, cached: &CachedSurvey) -> Result<(), StoreError> {
        if let Some(record) =
            self.store.survey(&cached.terms.id).await?.filter(|record| record.serial == cached.serial)
        {
            cached.update(record);
        }
        Ok(())
    }

    async fn advance(&self, cached: &CachedSurvey) -> Result<(), StoreError> {
        self.flush_served(cached).await?;
        let record = cached.record();
        let due = record.room == 0 || record.survey.deadline_unix_ms <= self.clock.now_ms();
        if due && !record.closing && !record.phase.is_final() {
            self.store.close_phase_if_due(cached.serial, self.now_after_outages().await?).await?;
            self.reread(cached).await?;
        }
        let record = cached.record();
        if record.closing {
            // An outage must not be added to a phase that opens after it.
            self.now_after_outages().await?;
            let next = self.next_phase(cached, &record).await?;
            if self.store.open_next(cached.serial, record.phase, &next).await? {
                let (answers, failure) =
                    (record.answers(record.phase), Some(&next.findings.failure).filter(|it| !it.is_empty()));
                tracing::info!(survey = cached.terms.id, ended = %record.phase, answers, next = %next.phase, failure, "phase ended");
            }
            self.reread(cached).await?;
        }
        // After a restart, load what the calls will need before they come.
        match cached.phase() {
            Phase::RoundOne => self.members(cached).await.map(drop),
            Phase::RoundTwo => self.sealed(cached).await.map(drop),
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
