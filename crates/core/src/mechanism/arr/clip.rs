//! Double clipping: what bounds the effect of one friend on an ARR report.
//!
//! # Privacy
//! The bound D costs ε0, for one friend moves the degree by 1. Given D, couple the kept sets of
//! two neighbouring lists: they are equal, or one has one more friend, or they differ by a swap.
//! The tally is t − μ*ρ·s, where t is the clipped count and s the number of kept pairs.
//!
//! - One more friend raises t by 0 to κ (see `capacity::take`) and s by less than D. The two
//!   pull in opposite directions, so the tally moves by at most max(κ, μ*ρD).
//! - A swap moves t by at most κ and leaves s alone.
//!
//! One grid step more covers the rounding. None of this assumes anything about the message.

use rand::{Rng, seq::SliceRandom};

use super::{Arr, threshold};
use crate::{
    mechanism::capacity,
    noise::{GRID, Sampler, Scale, Tally, noisy_count},
    pairs,
    settings::Clipping,
};

/// Bits kept below the grid in the rate μ*ρ, so that the correction is integer arithmetic.
const RATE_BITS: u32 = 46;

/// A user's two public limits.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most friends that she keeps, D.
    pub bound: u32,
    /// The most that she counts for one friend, κ, in grid steps.
    pub cap: u64,
}

impl Arr {
    /// Draws the bound D and cuts `friends` to a uniformly random D of them, still sorted.
    pub fn bound_list<S: Sampler>(&self, friends: &mut Vec<u32>, rng: &mut impl Rng) -> u32 {
        let bound = match self.clipping {
            Clipping::MaxDegree => self.max_degree,
            _ => {
                let noisy = noisy_count::<S>(friends.len(), self.split.degree, rng);
                noisy.saturating_add(self.alpha.into()).clamp(0, i32::MAX.into()) as u32
            }
        };
        if friends.len() > bound as usize {
            *friends = friends.partial_shuffle(rng, bound as usize).0.to_vec();
            friends.sort_unstable();
        }
        bound
    }

    /// The limits that go with `bound`.
    pub fn limits(&self, bound: u32) -> Limits {
        let keep_rate = self.randomizer.keep_rate();
        let cap = match self.clipping {
            Clipping::Double => threshold::two_ended(self.selection, keep_rate, bound, self.beta).into(),
            Clipping::Edge | Clipping::MaxDegree => bound.into(),
            Clipping::Published => threshold::published(self.selection, keep_rate, bound, self.beta),
        };
        Limits { bound, cap: (cap * GRID as f64).round() as u64 }
    }

    /// The chance that a pair of strangers is counted, μ*ρ.
    pub(super) fn chance_rate(&self) -> f64 {
        self.randomizer.sampling() * self.split.row.ratio()
    }

    /// μ*ρ·`pairs` in grid steps, rounded down.
    fn by_chance(&self, pairs: u64) -> u128 {
        let rate = (self.chance_rate() * (GRID << RATE_BITS) as f64) as u128;
        (rate * u128::from(pairs)) >> RATE_BITS
    }

    pub(super) fn scale(&self, limits: Limits) -> Scale {
        let sensitivity = match self.clipping {
            Clipping::Published => limits.cap,
            _ => limits.cap.max(self.by_chance(limits.bound.into()) as u64),
        };
        Scale::new(sensitivity + 1, self.split.count)
    }
}

/// Counts the noisy edges among a user's kept friends, which it knows by their place in her list.
pub struct Counter<'a> {
    arr: &'a Arr,
    limits: Limits,
    /// What each friend has left; under `published`, what she has used as a lower end.
    friends: Vec<u32>,
    counted: u64,
}

impl<'a> Counter<'a> {
    /// A counter for `kept` friends, who are at most `limits.bound`.
    pub fn new(arr: &'a Arr, limits: Limits, kept: usize) -> Self {
        let start = if arr.clipping == Clipping::Published { 0 } else { (limits.cap / GRID) as u32 };
        Self { arr, limits, friends: vec![start; kept], counted: 0 }
    }

    /// Offers the edge between the friends at places `lower` < `higher`.
    #[inline]
    pub fn add(&mut self, lower: usize, higher: usize) {
        if self.arr.clipping == Clipping::Published {
            self.friends[lower] += 1;
        } else if let Ok([lower, higher]) = self.friends.get_disjoint_mut([lower, higher]) {
            self.counted += u64::from(capacity::take(lower, higher, 1));
        }
    }

    /// The count, less what chance alone would give.
    pub fn finish(self) -> Tally {
        let counted = match self.arr.clipping {
            Clipping::Published => {
                self.friends.iter().map(|&used| (u64::from(used) * GRID).min(self.limits.cap)).sum()
            }
            _ => self.counted * GRID,
        };
        let by_chance = self.arr.by_chance(pairs(self.friends.len() as u64));
        Tally::new(i128::from(counted) - by_chance as i128, self.arr.scale(self.limits))
    }
}
