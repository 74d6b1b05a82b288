//! The weight that makes a row's signs unbiased, as a function of how crowded its buckets are.

use crate::{epsilon::Share, noise::GRID};

/// A weight is a whole number of parts; the largest, W, has this many.
const PARTS: u32 = 1024;

/// Enough terms of the Poisson sum for the largest load, 16.
const TERMS: usize = 64;

/// The mean g(λ) of sign × bit for a true edge, and the weights 1/g(λ).
#[derive(Clone, Debug)]
pub struct Weights {
    /// That mean, given how many other friends share the edge's bucket.
    means: Vec<f64>,
    /// Grid steps in one part.
    step: u64,
}

impl Weights {
    pub(crate) fn new(epsilon: Share, max_load: f64) -> Self {
        let mean_at = |sum: i32| f64::from(sum.signum()) * (1.0 - epsilon.ratio().powi(sum.abs()));
        // The chances that 0, 1, 2, … of the other friends have the edge's sign.
        let mut agreeing = vec![1.0];
        let means = (0..TERMS as i32).map(|others| {
            let mean = agreeing
                .iter()
                .zip(0..)
                .map(|(chance, agree)| chance * mean_at(1 + 2 * agree - others))
                .sum();
            agreeing = [0.0]
                .iter()
                .chain(&agreeing)
                .zip(agreeing.iter().chain(&[0.0]))
                .map(|(a, b)| (a + b) / 2.0)
                .collect();
            mean
        });
        let mut weights = Self { means: means.collect(), step: 0 };
        weights.step = (GRID as f64 / f64::from(PARTS) / weights.mean(max_load)).ceil() as u64;
        weights
    }

    /// The same weights in parts of `step`, which is at least their own.
    pub(crate) fn in_parts_of(self, step: u64) -> Self {
        Self { step, ..self }
    }

    /// g(λ): the mean when the number of other friends in a bucket is Poisson with mean `load`.
    /// The same series serves for a noisy load below zero.
    pub fn mean(&self, load: f64) -> f64 {
        let (mut chance, mut sum) = ((-load).exp(), 0.0);
        for (mean, others) in self.means.iter().zip(1..) {
            sum += chance * mean;
            chance *= load / f64::from(others);
            if chance.abs() < 1e-17 {
                break;
            }
        }
        sum
    }

    /// 1/g(`load`) in parts. Never more than W, whatever the load.
    pub(crate) fn parts(&self, load: f64) -> u32 {
        ((GRID as f64 / self.step as f64 / self.mean(load)).round() as u32).min(PARTS)
    }

    pub(crate) fn step(&self) -> u64 {
        self.step
    }

    /// W in grid steps.
    pub(crate) fn max_steps(&self) -> u64 {
        self.step * u64::from(PARTS)
    }
}
