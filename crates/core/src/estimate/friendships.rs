//! The number of friendships, from the bounds that the rows give away in any case.
//!
//! Each friendship is in the list of lower friends of exactly one end, so the noisy degrees add up to them.

use super::figures::{Estimate, Interval};

/// Sums over the participants' noisy numbers of lower friends.
#[derive(Default)]
pub(crate) struct Friendships {
    participants: f64,
    pub(crate) sum: f64,
    variance: f64,
}

impl Friendships {
    pub(crate) fn add(&mut self, degree: f64, variance: f64) {
        self.participants += 1.0;
        self.sum += degree;
        self.variance += variance;
    }

    /// Adds the figures to `estimate`. Rows also count lower friends who then sent none: `present` is
    /// the share of lower ends that did, and `spread` that share's variance.
    pub(crate) fn publish(&self, estimate: Estimate, present: f64, spread: f64) -> Estimate {
        let friendships = self.sum * present;
        let std_error = (self.variance * present * present + self.sum * self.sum * spread).sqrt();
        let each = 2.0 / self.participants.max(1.0);
        Estimate {
            friendships: Some(Interval::around(friendships, std_error)),
            mean_degree: Some(Interval::around(friendships * each, std_error * each)),
            ..estimate
        }
    }
}
