//! What an audit's trials prove about ε.

use statrs::distribution::{Beta, ContinuousCDF};

/// The chance that a bound is above the true ε.
const RISK: f64 = 0.001;

/// ln(P[event | with] / P[event | without]), with Clopper–Pearson bounds on both sides.
pub fn epsilon_bound<T>(with: &[T], without: &[T], event: impl Fn(&T) -> bool) -> f64 {
    let split = |trials: &[T]| {
        let hits = trials.iter().filter(|it| event(it)).count();
        (hits as f64, (trials.len() - hits) as f64)
    };
    let quantile =
        |a: f64, b: f64, level: f64| Beta::new(a.max(1e-9), b.max(1e-9)).unwrap().inverse_cdf(level);
    let (with, without) = (split(with), split(without));
    let low = quantile(with.0, with.1 + 1.0, RISK / 2.0);
    (low / quantile(without.0 + 1.0, without.1, 1.0 - RISK / 2.0)).ln().max(0.0)
}
