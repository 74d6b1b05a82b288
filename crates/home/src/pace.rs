//! How long a home's padded steps last. Each time follows from public sizes and the admin's ceiling on follows.
//!
//! A step is padded as a whole, the reading of the follows included. Account by account it would take hours.

use std::time::Duration;

use triveil_client::internal::steps::allowance;
use triveil_core::pairs;

/// Unless the admin sets one, the ceiling is this many follows, and this many more for each account.
const DEFAULT_FOLLOWS: (u64, u64) = (50_000, 400);
/// For reading one follow, and for finding it on the roster and in the message.
const PER_FOLLOW: Duration = Duration::from_micros(6);
/// For passing over one follow, in case the query for those who agreed has no index.
const PER_FOLLOW_SKIPPED: Duration = Duration::from_micros(1);
/// For one account's exact draws.
const PER_ACCOUNT: Duration = Duration::from_micros(150);
/// Over many accounts, lists are not longer than their bounds by this much on average.
const BOUND_SLACK: u64 = 100;

/// The most follows that the admin expects her willing accounts to have in all, both ways.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ceiling(pub Option<u32>);

impl Ceiling {
    /// The ceiling for a home of `accounts`.
    pub fn follows(self, accounts: usize) -> u64 {
        self.0.map_or(DEFAULT_FOLLOWS.0 + DEFAULT_FOLLOWS.1 * accounts as u64, u64::from)
    }

    /// For finding out who agrees.
    pub(crate) fn consent(self) -> Duration {
        allowance(0, 0) + PER_FOLLOW_SKIPPED * self.0.unwrap_or(0)
    }

    /// For a step that reads the follows of `accounts`, works on `bytes` of rows, and counts under `bounds`.
    pub(crate) fn step(self, accounts: usize, bytes: u64, bounds: impl Iterator<Item = u32>) -> Duration {
        let pairs = bounds.map(|bound| pairs(u64::from(bound) + BOUND_SLACK)).fold(0, u64::saturating_add);
        allowance(bytes, pairs)
            + PER_FOLLOW.mul_f64(self.follows(accounts) as f64)
            + PER_ACCOUNT * accounts as u32
    }
}
