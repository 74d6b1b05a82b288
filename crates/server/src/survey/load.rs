//! Reads a closed phase's uploads, and works on them off the async threads.

use std::sync::Arc;

use triveil_proto::Phase;

use super::{
    CachedSurvey, Surveys,
    roster::{Enrolled, FrozenRoster},
};
use crate::store::{StoreError, Upload};

/// About the most that one read from the store holds.
const PAGE_BYTES: u64 = 16 << 20;

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| StoreError::Inconsistent("work on the stored uploads failed"))
}

impl Surveys {
    /// Feeds every upload of a closed `phase` to `step`, in the order of their places.
    pub(super) async fn fold<S: Send + 'static>(
        &self,
        cached: &CachedSurvey,
        phase: Phase,
        mut state: S,
        step: impl Fn(&mut S, Upload) -> Result<(), StoreError> + Clone + Send + 'static,
    ) -> Result<S, StoreError> {
        let record = cached.record();
        let first_round = cached.terms.parameters.mechanism().first_round();
        // A sign row could be as long as the roster, but hardly any is. An ARR row always grows with it.
        let is_bounded =
            phase == Phase::RoundOne && cached.terms.parameters.mechanism().randomizer().is_some();
        let longest = first_round.max_row_bytes(if is_bounded { record.survey.enrolled } else { 0 });
        let limit = (PAGE_BYTES / longest.max(1)).clamp(4, 4096) as u32;
        let (mut after, mut seen) = (Vec::new(), 0);
        loop {
            let page = self.store.page(cached.phase_key(phase), &after, limit).await?;
            let Some(last) = page.last() else { break };
            (after, seen) = (last.stored_key(), seen + page.len());
            let step = step.clone();
            state = blocking(move || {
                page.into_iter().try_for_each(|upload| step(&mut state, upload)).map(|()| state)
            })
            .await??;
        }
        // A home's report counts for all its accounts, so round 2 is checked where reports are read.
        if phase != Phase::RoundTwo && seen != record.answers(phase) as usize {
            return Err(StoreError::Inconsistent("a phase has other uploads than it counted"));
        }
        Ok(state)
    }

    /// The roster of a survey whose enrolment is closed.
    pub(crate) async fn members(&self, cached: &CachedSurvey) -> Result<Arc<FrozenRoster>, StoreError> {
        let load = || async {
            let enrolled = self.fold(cached, Phase::Enrolment, Enrolled::default(), Enrolled::add).await?;
            let mechanism = cached.terms.parameters.mechanism().clone();
            blocking(move || Arc::new(enrolled.freeze(&mechanism))).await
        };
        cached.members.get_or_try_init(|| Box::pin(load())).await.cloned()
    }
}
