//! Round 1 of the sketch: a noisy degree, and one noisy sign for each bucket.
//!
//! # Privacy
//! The bound D = max(d + noise, 0) + α costs ε0, and fixes the number of buckets. Given that, one
//! friend moves one bucket's sum S by 1, whatever the hash. The bucket's bit disagrees with the
//! sign of S with probability ½·ρ^|S|, where ρ ≥ e^−ε1. From |S| to |S| + 1, the chance to
//! disagree shrinks by the factor ρ, and the chance to agree grows by at most 2 − ρ ≤ 1/ρ. At
//! S = 0 the bit is a fair coin, which fits either sign. So the bits cost ε1.

use rand::{Rng, RngExt};

use super::{Sketch, pairs::RowHash};
use crate::{
    noise::{Sampler, noisy_count},
    respond::Row,
};

/// The number of buckets in `row`: its bits before the closing one. `None` if it has none.
pub(super) fn buckets_of(row: &[u8]) -> Option<u32> {
    let closing = row.last()?.checked_ilog2()?;
    u32::try_from((row.len() as u64 - 1) * 8 + u64::from(closing)).ok().filter(|&buckets| buckets > 0)
}

impl Sketch {
    /// b = ⌈c·D⌉.
    pub(super) fn buckets(&self, bound: u32) -> u32 {
        (u64::from(bound) * u64::from(self.bits_per_friend))
            .div_ceil(Self::FRACTION.into())
            .min(i32::MAX as u64) as u32
    }

    /// The noisy row of the user at `index`. A set bit stands for +1.
    pub fn randomize<S: Sampler>(&self, index: u32, lower_friends: &[u32], rng: &mut impl Rng) -> Row {
        let noisy_degree = noisy_count::<S>(lower_friends.len(), self.split.degree, rng);
        let bound = noisy_degree.clamp(0, 1 << 30) as u32 + self.alpha;
        let buckets = self.buckets(bound);

        let hash = RowHash::new(self.seed, index, buckets);
        let mut sums = vec![0i32; buckets as usize];
        for &friend in lower_friends {
            let (bucket, positive) = hash.place(RowHash::column(self.seed, friend));
            sums[bucket as usize] += if positive { 1 } else { -1 };
        }

        // Integer thresholds, rounded up, so that no chance ever rounds to zero.
        let ratio = ((self.split.row.ratio() * 2f64.powi(64)) as u64).saturating_add(1);
        let mut bytes = vec![0; buckets as usize / 8 + 1];
        for (bucket, sum) in sums.into_iter().enumerate() {
            let coin = (0..sum.unsigned_abs()).all(|_| rng.next_u64() < ratio);
            let positive = if coin { rng.random() } else { sum > 0 };
            bytes[bucket / 8] |= u8::from(positive) << (bucket % 8);
        }
        bytes[buckets as usize / 8] |= 1 << (buckets % 8);
        Row::drawn(bytes, bound)
    }
}
