//! Who stays away from which round. It follows from public values, so all processes agree on it.

use triveil_client::{Handle, Survey, internal::index_of};
use triveil_core::{
    hash::mix64,
    roster::{Salt, UserKey},
};
use triveil_proto::Phase;

/// For each user of the graph, the first phase that she misses.
#[derive(Default)]
pub(super) struct Absences {
    first_missed: Vec<Phase>,
    /// The phase that is being answered.
    pub(super) phase: Option<Phase>,
}

impl Absences {
    /// Each user misses each round with the chance `dropout`.
    pub(super) fn new(handles: &[Handle], salt: &Salt, dropout: f64) -> Self {
        let first_missed = |handle: &Handle| {
            // The key's low half, for its high half decides her rank.
            let key = || u128::from_be_bytes(UserKey::new(salt, handle).0) as u64;
            let misses = |round: &Phase| {
                dropout > 0.0 && (mix64(key() ^ *round as u64) as f64) < dropout * 2f64.powi(64)
            };
            [Phase::RoundOne, Phase::RoundTwo].into_iter().find(misses).unwrap_or(Phase::Done)
        };
        Self { first_missed: handles.iter().map(first_missed).collect(), phase: None }
    }

    /// Has the last `share` of the participants on the survey's roster miss round 2.
    pub(super) fn drop_last(&mut self, handles: &[Handle], survey: &Survey, share: f64) {
        let mut last = self.participants();
        last.sort_by_cached_key(|&user| std::cmp::Reverse(index_of(survey, &handles[user as usize])));
        last.truncate((last.len() as f64 * share) as usize);
        last.into_iter().for_each(|user| self.first_missed[user as usize] = Phase::RoundTwo);
    }

    pub(super) fn answers(&self, user: u32) -> bool {
        self.phase < Some(self.first_missed[user as usize])
    }

    pub(super) fn failed(&mut self, user: u32, phase: Phase) {
        let missed = &mut self.first_missed[user as usize];
        *missed = phase.min(*missed);
    }

    /// The graph's users who sent a row.
    pub(super) fn participants(&self) -> Vec<u32> {
        (0..)
            .zip(&self.first_missed)
            .filter(|(_, missed)| **missed > Phase::RoundOne)
            .map(|(user, _)| user)
            .collect()
    }
}
