//! Hides how long work on a friend list takes.
//!
//! # Privacy
//! A padded step ends at an instant that is chosen before it starts, from public values and a random
//! delay of its own. The thread that did the work waits for that instant itself. An async timer would
//! not do: it counts whole milliseconds from when its task parks, and so keeps the fraction at which
//! the work ended. The random delay covers whatever trace of the work is left in the wake-up.

use std::time::{Duration, Instant};

use triveil_core::pairs;

use crate::friends::FriendList;

/// What every padded step waits at least. It covers looking up the longest list.
const BASE: Duration = Duration::from_secs(1);
/// The longest random delay.
const JITTER: Duration = Duration::from_millis(250);
/// For drawing, reading or counting in a byte of rows, which holds at most eight members.
const NANOS_PER_BYTE: u64 = 400;
/// For one step of the sketch's loop over pairs of friends.
const NANOS_PER_PAIR: u64 = 30;
/// A list is practically never longer than its bound by this much.
const BOUND_SLACK: u64 = 1000;

/// The time that work on `bytes` of rows and `pairs` of friends is padded to.
pub fn allowance(bytes: u64, pairs: u64) -> Duration {
    BASE + Duration::from_nanos(
        bytes.saturating_mul(NANOS_PER_BYTE).saturating_add(pairs.saturating_mul(NANOS_PER_PAIR)),
    )
}

/// The pairs of friends to allow for, for a user whose saved row has `bound`.
pub(crate) fn pairs_behind(bound: u32) -> u64 {
    pairs((u64::from(bound) + BOUND_SLACK).min(2 * FriendList::MAX as u64))
}

/// The first of `allowance`, twice that, four times that and so on which is past `elapsed`.
/// Work that overran so gives away as little as it can.
fn padded(elapsed: Duration, allowance: Duration) -> Duration {
    let mut end = allowance.max(JITTER);
    while end <= elapsed {
        end *= 2;
    }
    end
}

/// Blocks its thread when it is dropped, so that neither an error nor a panic ends a step early.
pub struct Padding {
    started: Instant,
    allowance: Duration,
    delay: Duration,
}

impl Padding {
    /// Starts a step that lasts for `allowance` and a random delay.
    pub fn start(allowance: Duration) -> Self {
        Self { delay: JITTER.mul_f64(rand::random()), started: Instant::now(), allowance }
    }

    /// How long it would block if the work ended now.
    pub fn rest(&self) -> Duration {
        (padded(self.started.elapsed(), self.allowance) + self.delay).saturating_sub(self.started.elapsed())
    }
}

impl Drop for Padding {
    fn drop(&mut self) {
        std::thread::sleep(self.rest());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padded_work_ends_at_its_allowance_times_a_power_of_two() {
        let end = |work: u64| padded(Duration::from_millis(work), Duration::from_secs(1)).as_secs();
        assert_eq!([0, 370, 999, 1001, 2500, 7000].map(end), [1, 1, 1, 2, 4, 8]);
    }
}
