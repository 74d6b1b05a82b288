//! Privacy budgets as integers, so that splitting and adding them never rounds.

use std::fmt;

use crate::error::ParameterError;

/// Everything that one user spends on one survey, in whole millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epsilon(u32);

impl Epsilon {
    /// Checks `value` and rounds it to the nearest millionth.
    pub fn new(value: f64) -> Result<Self, ParameterError> {
        // NaN and negative values convert to 0, and large ones saturate: all out of range.
        Self::from_millionths((value * 1e6).round() as u32)
    }

    /// Checks a value as it travels.
    pub fn from_millionths(millionths: u32) -> Result<Self, ParameterError> {
        if !(10_000..=100_000_000).contains(&millionths) {
            return Err(ParameterError::Epsilon);
        }
        Ok(Self(millionths))
    }

    /// The value as it travels.
    pub fn millionths(self) -> u32 {
        self.0
    }

    /// The whole budget, ready to be split.
    pub fn whole(self) -> Share {
        Share(u64::from(self.0) * (Share::PER_UNIT / 1_000_000))
    }

    /// The value as a number.
    pub fn get(self) -> f64 {
        f64::from(self.0) / 1e6
    }
}

impl fmt::Display for Epsilon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// The part of a budget that one release spends. Two nested splits by whole percents are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share(u64);

impl Share {
    pub(crate) const PER_UNIT: u64 = 10_000_000_000;

    /// `percent` of this share, rounded down.
    pub fn percent(self, percent: u64) -> Self {
        Self(self.0 * percent / 100)
    }

    /// `numerator`/`denominator` of this share, rounded down.
    pub(crate) fn fraction(self, numerator: u64, denominator: u64) -> Self {
        Self(self.0 * numerator / denominator)
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }

    /// The α that lies `scales` scales of noise above a count that is released with this share.
    pub(crate) fn margin(self, scales: f64) -> u32 {
        (scales / self.get() - 1e-9).ceil().clamp(1.0, 1e6) as u32
    }

    pub(crate) fn units(self) -> u64 {
        self.0
    }

    /// The value as a number.
    pub fn get(self) -> f64 {
        self.0 as f64 / Self::PER_UNIT as f64
    }

    /// e^−ε (the paper's ρ), raised by one part in 100,000.
    ///
    /// The margin errs toward more privacy. It covers the rounding of `exp` and of the
    /// floating-point samplers, whose rates are off by less than one part in a million.
    pub fn ratio(self) -> f64 {
        (-self.get()).exp() * (1.0 + 1e-5)
    }
}

/// How a two-round mechanism divides its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Split {
    /// The noisy degree, ε0.
    pub degree: Share,
    /// The noisy row, ε1.
    pub row: Share,
    /// The noisy count, ε2.
    pub count: Share,
}

impl Split {
    /// The count takes what the other two leave, so the parts never add up to more than `budget`.
    pub(crate) fn new(budget: Share, degree_percent: u64, row_percent: u64) -> Self {
        Self {
            degree: budget.percent(degree_percent),
            row: budget.percent(row_percent),
            count: budget.percent(100 - degree_percent - row_percent),
        }
    }
}
