//! Round 2 of the sketch: the weighted signs of all pairs of a user's lower friends, clipped.
//!
//! # Privacy
//! Fix any message. It gives each pair j < k a term ±w_k with 0 ≤ w_k ≤ W, which depends on row k
//! alone and not on the list. The framing gives each index exactly one row, so each pair has one term.
//!
//! **`double`.** The positive and the negative terms are summed apart, each under two-ended
//! clipping with a capacity C that depends only on the released bound D. One more friend raises
//! each sum by between 0 and C (see `capacity::take`), so their difference moves by at most C.
//! This holds for a list of any length. An honest friend's terms are at most a little more than half
//! positive, so C ≈ D(W + 1)/2 loses almost nothing, at little more than half the noise of `edge`.
//!
//! **`edge`.** With d friends, the plain sum w is clamped to ±D(D − 1)/2 and scaled by min(1, D/d).
//! One more friend moves w by at most dW. While d < D that is all. From there on the scale makes it
//! at most DW, and the change of scale adds D(D − 1)/2 · D/(d(d + 1)) < D/2. One grid step more
//! covers the rounding.

use super::{
    Sketch,
    pairs::{PairLoop, RowHash},
    row::buckets_of,
};
use crate::{
    noise::{GRID, Scale, Tally},
    pairs,
};

/// The signed sum of the terms of all pairs of the sorted `friends`, in parts. With a `capacity`, one
/// more friend moves it by at most that much. `weight_of` has a row's owner and its buckets, and gives
/// at most 1,024 parts. A row that does not decode has no terms.
pub(crate) fn sum_of_terms<'r>(
    seed: u64,
    friends: &[u32],
    capacity: Option<u32>,
    row_of: impl Fn(u32) -> &'r [u8],
    weight_of: impl Fn(u32, u32) -> u32,
) -> i128 {
    let columns = friends.iter().map(|&friend| RowHash::column(seed, friend));
    let (mut terms, mut parts) = (PairLoop::new(columns.collect(), capacity), 0);
    for (place, &friend) in friends.iter().enumerate().skip(1) {
        let row = row_of(friend);
        let Some(buckets) = buckets_of(row) else { continue };
        let hash = RowHash::new(seed, friend, buckets);
        parts += i128::from(terms.add_row(place, hash, row, weight_of(friend, buckets)));
    }
    parts
}

impl Sketch {
    /// C = D(W + 1)/2 in parts, rounded up: the mean of a friend's positive terms if she knows all D others.
    fn capacity(&self, bound: u32) -> u32 {
        let steps = u128::from(bound) * u128::from(self.weights.max_steps() + GRID);
        steps.div_ceil(2 * u128::from(self.weights.step())).min(i32::MAX as u128) as u32
    }

    pub(super) fn sensitivity(&self, bound: u32) -> u64 {
        if self.two_ended {
            u64::from(self.capacity(bound)) * self.weights.step()
        } else {
            u64::from(bound) * (self.weights.max_steps() + GRID / 2) + 1
        }
    }

    pub(super) fn scale(&self, bound: u32) -> Scale {
        Scale::new(self.sensitivity(bound), self.rows.split.count)
    }

    /// The weight, in parts, of a row with `buckets`. Its noisy degree is `buckets`/c − α.
    fn weight(&self, buckets: u32) -> u32 {
        let others = self.rows.bound_at(buckets) - f64::from(self.rows.alpha) - 1.0;
        self.weights.parts(others.max(0.0) / f64::from(buckets))
    }

    /// Counts for a user with `bound` and the sorted lower `friends`.
    pub fn tally<'r>(&self, bound: u32, friends: &[u32], row_of: impl Fn(u32) -> &'r [u8]) -> Tally {
        let capacity = self.two_ended.then(|| self.capacity(bound));
        let parts =
            sum_of_terms(self.rows.seed, friends, capacity, row_of, |_, buckets| self.weight(buckets));
        let mut value = parts * i128::from(self.weights.step());
        if !self.two_ended {
            let limit = i128::from(pairs(bound.into())) * i128::from(GRID);
            let friends = (friends.len() as i128).max(bound.into()).max(1);
            value = (value.clamp(-limit, limit) * i128::from(bound)).div_euclid(friends);
        }
        Tally::new(value, self.scale(bound))
    }
}
