//! The clipping threshold κ, as a function of public values.

use statrs::function::beta::beta_reg;

use super::Selection;
use crate::least_passing;

/// κ for two-ended clipping: the least k ≥ 1 with P[Binomial(D, p) ≥ k] ≤ β, and at most D.
///
/// Here p is the chance that a pair counts once the friend herself is selected. κ only trades
/// bias against noise: privacy holds for any value.
pub fn two_ended(selection: Selection, keep_rate: f64, bound: u32, beta: f64) -> u32 {
    let rate = if selection == Selection::TwoNs { keep_rate * keep_rate } else { keep_rate };
    let trials = f64::from(bound);
    least_passing(1, bound.into(), |k| beta_reg(k as f64, trials - k as f64 + 1.0, rate) <= beta) as u32
}

/// The paper's Theorem 4: its bound on the chance that a friend's count passes `cap`.
pub fn excess_bound(selection: Selection, keep_rate: f64, bound: u32, cap: f64) -> f64 {
    let (rate, factor) = match selection {
        Selection::Full => (keep_rate, 1.0),
        Selection::OneNs => (keep_rate * keep_rate, 1.0),
        Selection::TwoNs => (keep_rate * keep_rate, keep_rate),
    };
    let share = (cap / f64::from(bound)).clamp(rate, 1.0);
    let misses = if share < 1.0 { (1.0 - share) * ((1.0 - share) / (1.0 - rate)).ln() } else { 0.0 };
    factor * (-f64::from(bound) * (share * (share / rate).ln() + misses)).exp()
}

/// The paper's κ: the least multiple of μ*D whose excess bound is at most β, and at most D.
pub fn published(selection: Selection, keep_rate: f64, bound: u32, beta: f64) -> f64 {
    let sampling = keep_rate.powi(match selection {
        Selection::Full => 1,
        Selection::OneNs => 2,
        Selection::TwoNs => 3,
    });
    let step = sampling * f64::from(bound);
    let passes = |steps: u64| excess_bound(selection, keep_rate, bound, steps as f64 * step) <= beta;
    (least_passing(1, sampling.recip().ceil() as u64, passes) as f64 * step).min(bound.into())
}
