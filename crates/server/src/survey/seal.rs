//! Builds E′ from the stored rows, and leaves out what would pass the survey's download limit.
//!
//! It depends on the stored uploads alone, so all replicas leave out the same users.

use std::{ops::Range, sync::Arc};

use futures_util::TryFutureExt;
use triveil_core::{
    message::{Claim, Seal, Sealed, outliers},
    plan::message_budget,
};
use triveil_proto::Phase;

use super::{CachedSurvey, Surveys, load::blocking};
use crate::store::{StoreError, Upload};

/// A seal, and the rows that wait for it because they do not come in the order of their indices.
struct Gathering {
    seal: Seal,
    waiting: Vec<(u32, Range<usize>)>,
    waiting_bytes: Vec<u8>,
    bytes: u64,
}

impl Surveys {
    /// E′ of a two-round survey whose round 1 is closed.
    pub(crate) async fn sealed(&self, cached: &CachedSurvey) -> Result<Arc<Sealed>, StoreError> {
        let load = || async {
            let whole = self.seal_without(cached, Arc::default()).await;
            let Some(budget) = cached.terms.max_download.map(message_budget) else {
                return whole.map(Arc::new);
            };
            let whole = match whole {
                Err(StoreError::GraphTooLarge) => None,
                whole => Some(whole?),
            };
            let fits = move |sealed: &Sealed| sealed.largest_message_bytes() <= budget;
            let whole = match blocking(move || (whole.as_ref().is_some_and(fits), whole)).await? {
                (true, Some(sealed)) => return Ok(Arc::new(sealed)),
                (_, whole) => whole,
            };
            // Likely liars go first, and only then the end of the roster.
            let mut long_rows = outliers(&self.claims(cached).await?);
            long_rows.sort_unstable();
            let sealed = match whole.filter(|_| long_rows.is_empty()) {
                Some(sealed) => sealed,
                None => self.seal_without(cached, long_rows.into()).await?,
            };
            blocking(move || Arc::new(sealed.serve_within(budget))).await
        };
        let counted = || Box::pin(load().inspect_ok(|_| _ = self.metrics.graph_loads.inc()));
        cached.sealed.get_or_try_init(counted).await.cloned()
    }

    async fn claims(&self, cached: &CachedSurvey) -> Result<Vec<(u32, Claim)>, StoreError> {
        let (members, mechanism) = (self.members(cached).await?, cached.terms.parameters.mechanism().clone());
        let add = move |claims: &mut Vec<(u32, Claim)>, row: Upload| {
            let index = members.index_of_stored(&row)?;
            claims.push((index, mechanism.first_round().claim(members.place(index), &row.body)));
            Ok(())
        };
        self.fold(cached, Phase::RoundOne, Vec::new(), add).await
    }

    /// Seals every row but those at the sorted indices `left_out`.
    async fn seal_without(&self, cached: &CachedSurvey, left_out: Arc<[u32]>) -> Result<Sealed, StoreError> {
        let (members, most) = (self.members(cached).await?, self.limits.graph_bytes);
        let mechanism = cached.terms.parameters.mechanism().second_round();
        let sealer =
            mechanism.ok_or(StoreError::Inconsistent("the survey has no round 2"))?.sealer(members.users());
        let start = Gathering {
            seal: Seal::new(sealer, members.users()),
            waiting: Vec::new(),
            waiting_bytes: Vec::new(),
            bytes: 0,
        };
        let add = move |rows: &mut Gathering, row: Upload| {
            let index = members.index_of_stored(&row)?;
            if left_out.binary_search(&index).is_ok() {
                return Ok(());
            }
            rows.bytes += row.body.len() as u64;
            if rows.bytes > most {
                return Err(StoreError::GraphTooLarge);
            }
            if members.is_in_key_order() {
                rows.seal.push(index, &row.body);
            } else {
                let start = rows.waiting_bytes.len();
                rows.waiting_bytes.extend(row.body);
                rows.waiting.push((index, start..rows.waiting_bytes.len()));
            }
            Ok(())
        };
        let Gathering { mut seal, mut waiting, waiting_bytes, .. } =
            self.fold(cached, Phase::RoundOne, start, add).await?;
        blocking(move || {
            waiting.sort_unstable_by_key(|row| row.0);
            waiting.into_iter().for_each(|(index, bytes)| seal.push(index, &waiting_bytes[bytes]));
            seal.finish()
        })
        .await
    }
}
