//! Discrete Laplace noise, and the step that turns a private tally into a value safe to send.

use std::fmt;

use prio::dp::{Rational, distributions::DiscreteLaplace};
use rand::{Rng, distr::Distribution};

use crate::epsilon::Share;

/// Counts travel as whole multiples of 2^−16; this many make one.
pub const GRID: u64 = 1 << 16;

/// An honest draw lies beyond this many scales with probability e^−50.
const IMPLAUSIBLE_SCALES: f64 = 50.0;

/// The scale `sensitivity / ε` of a discrete Laplace distribution, P(x) ∝ e^(−|x|/scale).
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    sensitivity: u64,
    epsilon: Share,
}

impl Scale {
    /// The scale that hides a change of `sensitivity` (taken as at least 1) at a cost of `epsilon`.
    pub fn new(sensitivity: u64, epsilon: Share) -> Self {
        Self { sensitivity: sensitivity.max(1), epsilon }
    }

    /// The scale as a number.
    pub fn get(self) -> f64 {
        self.sensitivity as f64 / self.epsilon.get()
    }

    /// The distribution's variance.
    pub fn variance(self) -> f64 {
        0.5 / (0.5 / self.get()).sinh().powi(2)
    }

    /// A size that an honest draw practically never reaches.
    pub fn reach(self) -> f64 {
        IMPLAUSIBLE_SCALES * self.get()
    }

    /// The larger of two scales, compared exactly.
    pub fn max(self, other: Self) -> Self {
        let cross = |a: Self, b: Self| u128::from(a.sensitivity) * u128::from(b.epsilon.units());
        if cross(self, other) >= cross(other, self) { self } else { other }
    }
}

/// A way to draw discrete Laplace noise. Clients use [`Exact`]; the simulator has a faster one.
pub trait Sampler {
    /// One draw.
    fn laplace(scale: Scale, rng: &mut impl Rng) -> i128;
}

/// Draws with integer arithmetic only (Canonne, Kamath and Steinke, 2020, Algorithm 2), because
/// floating-point noise leaks its input through the low bits.
#[derive(Debug)]
pub struct Exact;

impl Sampler for Exact {
    fn laplace(scale: Scale, rng: &mut impl Rng) -> i128 {
        let numerator = u128::from(scale.sensitivity) * u128::from(Share::PER_UNIT);
        let distribution = Rational::from_unsigned(numerator, scale.epsilon.units().into())
            .and_then(DiscreteLaplace::new)
            .expect("the sensitivity is at least 1 and noise is only drawn for a share above 0");
        i128::try_from(distribution.sample(rng)).expect("a draw is never 2^40 scales from zero")
    }
}

/// Releases a count that one friend changes by at most 1, at a cost of `epsilon`.
pub fn noisy_count<S: Sampler>(count: usize, epsilon: Share, rng: &mut impl Rng) -> i64 {
    saturate(count as i128 + S::laplace(Scale::new(1, epsilon), rng))
}

fn saturate(value: i128) -> i64 {
    value.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// A user's exact round-2 count in grid steps, with the noise that it needs. It must not leave her.
#[derive(Clone, Copy)]
pub struct Tally {
    value: i128,
    scale: Scale,
}

impl Tally {
    pub(crate) fn new(value: i128, scale: Scale) -> Self {
        Self { value, scale }
    }

    /// The sum of two accounts' tallies, under the larger of their scales.
    ///
    /// # Privacy
    /// One friend in one list moves one of the two by at most its own sensitivity, and the larger
    /// scale hides that at no more than its own ε. This needs the two to be different accounts.
    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, scale: self.scale.max(other.scale) }
    }

    /// Adds the noise. The result is private if one friend moves the tally by at most its sensitivity.
    pub fn release<S: Sampler>(self, rng: &mut impl Rng) -> i64 {
        saturate(self.value + S::laplace(self.scale, rng))
    }

    /// The count without noise, for the simulator and for tests of sensitivity. Not private.
    pub fn unprotected(self) -> i64 {
        saturate(self.value)
    }

    /// The largest change, in grid steps, that the noise hides.
    pub fn sensitivity(self) -> u64 {
        self.scale.sensitivity
    }
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tally(..)")
    }
}
