//! The bytes that an ARR survey is expected to move.

use statrs::distribution::{ContinuousCDF, Normal};

use super::{Arr, Selection};
use crate::{
    pairs,
    size::{Cost, Size},
};

/// The sum of `term` over `0..items`, from a sample of evenly spaced points.
fn sum_over(items: f64, term: impl Fn(f64) -> f64) -> f64 {
    const POINTS: u32 = 16;
    (0..POINTS).map(|at| term(items * (f64::from(at) + 0.5) / f64::from(POINTS))).sum::<f64>() * items
        / f64::from(POINTS)
}

impl Arr {
    /// The mean size of the message for the user at `index`, if her own row has `selected` members.
    pub fn message_bytes(&self, size: Size, index: u32, selected: f64) -> f64 {
        let density = self.randomizer.density(size);
        let frame = |cells: f64| {
            let body = self.randomizer.body_bytes(cells, density);
            body + if body < 128.0 { 1.0 } else { 2.0 }
        };
        let index = f64::from(index);
        match self.selection {
            Selection::Full => {
                let rows = f64::from(self.rows_per_frame(size.users));
                sum_over(index, |row| frame(row * rows.min(index))) / rows.min(index.max(1.0))
            }
            Selection::OneNs => sum_over(index, frame) * selected / index.max(1.0),
            Selection::TwoNs => sum_over(selected, frame),
        }
    }

    /// The paper's bound on the largest download, μ*·n²·log2(n) bits, in bytes.
    pub fn paper_bound_bytes(&self, users: u32) -> f64 {
        self.randomizer.sampling() * f64::from(users).powi(2) * f64::from(users.max(1)).log2() / 8.0
    }

    /// The entropy of the message for the user at `index`, in bytes, with true edges left aside.
    pub fn entropy_bytes(&self, index: u32) -> f64 {
        let rate = self.randomizer.noise_rate();
        let selected = match self.selection {
            Selection::Full => 1.0,
            Selection::OneNs => rate,
            Selection::TwoNs => rate * rate,
        };
        selected * pairs(index.into()) as f64 * -(rate * rate.log2() + (1.0 - rate) * (1.0 - rate).log2())
            / 8.0
    }

    pub(super) fn expected_bytes(&self, size: Size) -> Cost {
        let density = self.randomizer.density(size);
        let keep_rate = self.randomizer.keep_rate();
        // Among the top t users, the longest row is about the quantile 1 − 1/(2t) of their lengths.
        let largest = |deviations: f64, friends: f64| {
            let tops = (0..=size.users.max(1).ilog2()).map(|shift| 1u32 << shift);
            let sizes = tops.map(|top| {
                let index = size.users.saturating_sub(top / 2 + 1);
                let mean = f64::from(index) * density + friends.min(index.into()) * (keep_rate - density);
                let quantile = Normal::standard().inverse_cdf(1.0 - 0.35 / f64::from(top));
                let selected = mean + (quantile + deviations) * (mean * (1.0 - density)).sqrt();
                self.message_bytes(size, index, selected.min(index.into()))
            });
            sizes.fold(0.0, f64::max)
        };
        let ceiling = largest(3.0, 20.0 * size.mean_degree);
        Cost {
            message: largest(0.3, 0.0),
            message_ceiling: 1.01 * ceiling + 8.0 * ceiling.sqrt(),
            ..self.randomizer.cost(size)
        }
    }
}
