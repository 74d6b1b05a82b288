//! Builds the roster and the sealed graph from a closed phase's uploads, off the async threads.

use std::sync::Arc;

use triveil_core::{
    message::{Seal, Sealed},
    roster::{Roster, UserKey},
};
use triveil_proto::Phase;

use super::{CachedSurvey, Surveys};
use crate::store::{StoreError, Upload};

/// About the most that one read from the store holds.
const PAGE_BYTES: u64 = 16 << 20;

/// The frozen roster.
pub(crate) struct FrozenRoster {
    keys: Vec<UserKey>,
    pub(crate) encoded: bytes::Bytes,
    pub(crate) digest: [u8; 32],
}

impl FrozenRoster {
    pub(crate) fn index(&self, key: UserKey) -> Option<u32> {
        self.keys.binary_search(&key).ok().map(|index| index as u32)
    }

    pub(crate) fn users(&self) -> u32 {
        self.keys.len() as u32
    }

    pub(super) fn index_of_stored(&self, upload: &Upload) -> Result<u32, StoreError> {
        self.index(upload.key).ok_or(StoreError::Inconsistent("an upload's owner is not on the roster"))
    }
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| StoreError::Inconsistent("work on the stored uploads failed"))
}

impl Surveys {
    /// Feeds every upload of a closed `phase` to `step`, in key order, which is roster order.
    pub(super) async fn fold<S: Send + 'static>(
        &self,
        cached: &CachedSurvey,
        phase: Phase,
        mut state: S,
        step: impl Fn(&mut S, Upload) -> Result<(), StoreError> + Clone + Send + 'static,
    ) -> Result<S, StoreError> {
        let record = cached.record();
        let first_round = cached.terms.parameters.mechanism().first_round();
        let longest =
            if phase == Phase::RoundOne { first_round.max_row_bytes(record.survey.enrolled) } else { 0 };
        let limit = (PAGE_BYTES / longest.max(1)).clamp(4, 4096) as u32;
        let (mut after, mut seen) = (None, 0);
        loop {
            let page = self.store.page(cached.phase_key(phase), after, limit).await?;
            let Some(last) = page.last() else { break };
            (after, seen) = (Some(last.key), seen + page.len());
            let step = step.clone();
            state = blocking(move || {
                page.into_iter().try_for_each(|upload| step(&mut state, upload)).map(|()| state)
            })
            .await??;
        }
        if seen != record.answers(phase) as usize {
            return Err(StoreError::Inconsistent("a phase has other uploads than it counted"));
        }
        Ok(state)
    }

    /// The roster of a survey whose enrolment is closed.
    pub(crate) async fn members(&self, cached: &CachedSurvey) -> Result<Arc<FrozenRoster>, StoreError> {
        let load = || async {
            let add = |keys: &mut Vec<UserKey>, upload: Upload| {
                keys.push(upload.key);
                Ok(())
            };
            let keys = self.fold(cached, Phase::Enrolment, Vec::new(), add).await?;
            blocking(move || {
                let encoded = Roster::encode(&keys);
                Arc::new(FrozenRoster { digest: Roster::digest(&encoded), encoded: encoded.into(), keys })
            })
            .await
        };
        cached.members.get_or_try_init(|| Box::pin(load())).await.cloned()
    }

    /// E′ of a two-round survey whose round 1 is closed.
    pub(crate) async fn sealed(&self, cached: &CachedSurvey) -> Result<Arc<Sealed>, StoreError> {
        let load = || async {
            let members = self.members(cached).await?;
            let mechanism = cached.terms.parameters.mechanism().second_round();
            let seal = Seal::new(
                mechanism.ok_or(StoreError::Inconsistent("the survey has no round 2"))?,
                members.users(),
            );
            let most = self.limits.graph_bytes;
            let add = move |(seal, bytes): &mut (Seal, u64), row: Upload| {
                *bytes += row.body.len() as u64;
                if *bytes > most {
                    return Err(StoreError::GraphTooLarge);
                }
                seal.push(members.index_of_stored(&row)?, &row.body);
                Ok(())
            };
            let (seal, _) = self.fold(cached, Phase::RoundOne, (seal, 0), add).await?;
            self.metrics.graph_loads.inc();
            blocking(move || Arc::new(seal.finish())).await
        };
        cached.sealed.get_or_try_init(|| Box::pin(load())).await.cloned()
    }
}
