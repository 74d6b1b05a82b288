//! Round 1 of the sketch: a noisy degree, and one noisy sign for each bucket.
//!
//! # Privacy
//! The bound D = max(d + noise, 0) + α costs ε0, and fixes the number of buckets. Given that, one
//! friend moves one bucket's sum S by 1, whatever the hash. The bucket's bit disagrees with the
//! sign of S with probability ½·ρ^|S|, where ρ ≥ e^−ε1. From |S| to |S| + 1, the chance to
//! disagree shrinks by the factor ρ, and the chance to agree grows by at most 2 − ρ ≤ 1/ρ. At
//! S = 0 the bit is a fair coin, which fits either sign. So the bits cost ε1.

use rand::{Rng, RngExt};

use super::pairs::RowHash;
use crate::{
    epsilon::Split,
    error::ParameterError,
    mechanism::rounds::{FirstRound, RowError},
    message::Claim,
    noise::{Exact, Sampler, Scale, noisy_count},
    row::{Place, Row},
    settings::Settings,
};

/// The bits per friend travel as a fraction with this denominator.
pub(crate) const FRACTION: u32 = 256;
/// The least and the most bits per friend, as they travel.
pub(super) const BITS_PER_FRIEND: std::ops::RangeInclusive<u32> = 16..=64 * FRACTION;

/// The number of buckets in `row`: its bits before the closing one. `None` if it has none.
pub(crate) fn buckets_of(row: &[u8]) -> Option<u32> {
    let closing = row.last()?.checked_ilog2()?;
    u32::try_from((row.len() as u64 - 1) * 8 + u64::from(closing)).ok().filter(|&buckets| buckets > 0)
}

/// Draws and checks the rows of all who share one split of the budget.
#[derive(Clone, Copy, Debug)]
pub struct SignRows {
    pub(crate) split: Split,
    pub(crate) alpha: u32,
    /// c, in units of 1/[`FRACTION`].
    bits_per_friend: u32,
    pub(crate) seed: u64,
}

impl SignRows {
    pub(crate) fn new(settings: &Settings, split: Split) -> Result<Self, ParameterError> {
        if !BITS_PER_FRIEND.contains(&settings.bits_per_friend) {
            return Err(ParameterError::BitsPerFriend);
        }
        let Settings { bits_per_friend, seed, .. } = *settings;
        Ok(Self { split, alpha: settings.checked_alpha()?, bits_per_friend, seed })
    }

    /// c.
    pub(crate) fn bits(&self) -> f64 {
        f64::from(self.bits_per_friend) / f64::from(FRACTION)
    }

    /// b = ⌈c·D⌉.
    pub(crate) fn buckets(&self, bound: u32) -> u32 {
        (u64::from(bound) * u64::from(self.bits_per_friend)).div_ceil(FRACTION.into()).min(i32::MAX as u64)
            as u32
    }

    /// b/c: the largest bound that gives `buckets`, but for rounding.
    pub(crate) fn bound_at(&self, buckets: u32) -> f64 {
        f64::from(buckets) * f64::from(FRACTION) / f64::from(self.bits_per_friend)
    }

    /// The middle one of the bounds that give a row of this length.
    pub(crate) fn bound_behind(&self, row: &[u8]) -> u32 {
        let buckets = buckets_of(row).unwrap_or(1);
        let least = (self.bound_at(buckets - 1) as u32).saturating_add(1).max(self.alpha);
        least.midpoint((self.bound_at(buckets) as u32).max(least))
    }

    pub(crate) fn degree_noise(&self) -> Scale {
        Scale::new(1, self.split.degree)
    }

    /// The largest bound that an honest user at `index` practically ever draws.
    fn max_bound(&self, index: u32) -> u32 {
        index + self.alpha + self.degree_noise().reach() as u32
    }

    /// The most lower friends behind `bound`. `None` unless that bound gives this very `row`.
    pub(crate) fn most_friends(&self, index: u32, row: &[u8], bound: u32) -> Option<f64> {
        ((self.alpha..=self.max_bound(index)).contains(&bound)
            && buckets_of(row) == Some(self.buckets(bound)))
        .then(|| f64::from(index).min(f64::from(bound) + self.degree_noise().reach()))
    }

    /// An unbiased estimate of the number of lower friends behind `bound`, and what its square runs high by.
    pub(crate) fn degree_behind(&self, bound: u32) -> (f64, f64) {
        let scale = self.degree_noise();
        match bound.saturating_sub(self.alpha) {
            // A draw that was clamped to zero lay, on average, this far below it.
            0 => (0.5 - scale.get(), scale.variance() / 2.0),
            degree => (degree.into(), scale.variance()),
        }
    }

    /// The mean bound of users with `degree` lower friends. Clamping at zero raises it.
    pub(crate) fn mean_bound(&self, degree: f64) -> f64 {
        let scale = self.degree_noise().get();
        degree + scale / 2.0 * (-degree / scale).exp() + f64::from(self.alpha)
    }

    /// The mean size of their rows.
    pub(crate) fn mean_bytes(&self, degree: f64) -> f64 {
        self.mean_bound(degree) * f64::from(self.bits_per_friend) / f64::from(FRACTION) / 8.0 + 0.5625
    }

    /// The noisy row of the user at `place`. A set bit stands for +1.
    pub fn randomize<S: Sampler>(&self, place: Place, lower_friends: &[u32], rng: &mut impl Rng) -> Row {
        let noisy_degree = noisy_count::<S>(lower_friends.len(), self.split.degree, rng);
        self.fill(place, noisy_degree.clamp(0, 1 << 30) as u32 + self.alpha, lower_friends, rng)
    }

    fn fill(&self, place: Place, bound: u32, lower_friends: &[u32], rng: &mut impl Rng) -> Row {
        let buckets = self.buckets(bound);

        let hash = RowHash::new(self.seed, place.index, buckets);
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
        Row::new(bytes, bound, place.class)
    }
}

impl FirstRound for SignRows {
    fn draw_row(&self, place: Place, lower_friends: &[u32], mut rng: &mut dyn Rng) -> Row {
        self.randomize::<Exact>(place, lower_friends, &mut rng)
    }

    fn draw_liars_row(&self, place: Place, lower_friends: &[u32], mut rng: &mut dyn Rng) -> Row {
        self.fill(place, self.max_bound(place.index), lower_friends, &mut rng)
    }

    fn check_row(&self, place: Place, row: &[u8]) -> Result<(), RowError> {
        let buckets = buckets_of(row).ok_or(RowError::Malformed)?;
        if !(self.buckets(self.alpha)..=self.buckets(self.max_bound(place.index))).contains(&buckets) {
            return Err(RowError::Implausible);
        }
        Ok(())
    }

    fn max_row_bytes(&self, index: u32) -> u64 {
        u64::from(self.buckets(self.max_bound(index))) / 8 + 1
    }

    fn claim(&self, _: Place, row: &[u8]) -> Claim {
        let friends = f64::from(self.bound_behind(row) - self.alpha);
        Claim { friends, margin: 8.0 * self.degree_noise().get() }
    }
}
