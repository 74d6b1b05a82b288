//! How long a home's padded steps last. Each time follows from public sizes and the admin's ceiling on follows.
//!
//! A step is padded as a whole, the reading of the follows included. Account by account it would take hours.

use std::time::Duration;

use triveil_client::internal::steps::allowance;
use triveil_core::pairs;

/// Unless the admin sets one, the ceiling is this many follows, and this many more for each account.
const DEFAULT_FOLLOWS: (u64, u64) = (50_000, 400);
/// For reading one follow, and for finding it on the roster and in the message.
const PER_FOLLOW: Duration = Duration::from_micros(10);
/// For passing over one follow, in case the query for those who agreed has no index.
const PER_FOLLOW_SKIPPED: Duration = Duration::from_micros(1);
/// For one account's exact draws.
const PER_ACCOUNT: Duration = Duration::from_micros(150);
/// Over many accounts, lists are not longer than their bounds by this much on average.
const BOUND_SLACK: u64 = 100;

/// The most follows that the admin expects her source to give.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ceiling(pub Option<u32>);

impl Ceiling {
    /// The pace of a home whose source gives the follows of `willing` accounts.
    ///
    /// A server picks which of them a step is for, but all their follows are read. So it has no say here.
    pub(crate) fn pace(self, willing: usize) -> Pace {
        Pace { follows: self.0.map_or(DEFAULT_FOLLOWS.0 + DEFAULT_FOLLOWS.1 * willing as u64, u64::from) }
    }

    /// For finding out who agrees.
    pub(crate) fn consent(self) -> Duration {
        allowance(0, 0) + PER_FOLLOW_SKIPPED.mul_f64(self.pace(0).follows as f64)
    }
}

/// What one home's steps are padded for.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub(crate) follows: u64,
}

impl Pace {
    /// For a step that reads the follows, draws for `accounts`, works on `bytes` of rows, and counts under `bounds`.
    pub(crate) fn step(self, accounts: usize, bytes: u64, bounds: impl Iterator<Item = u32>) -> Duration {
        let pairs = bounds.map(|bound| pairs(u64::from(bound) + BOUND_SLACK)).fold(0, u64::saturating_add);
        allowance(bytes, pairs) + PER_FOLLOW.mul_f64(self.follows as f64) + PER_ACCOUNT * accounts as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_for_one_account_allows_for_the_follows_of_all() {
        let step = |willing| Ceiling(None).pace(willing).step(1, 0, std::iter::empty());
        assert!(step(10_000) - step(0) >= PER_FOLLOW * 10_000 * 399);
    }
}
