//! Hides how long her follows take to read, from a server that knows when she started.

use std::time::{Duration, Instant};

/// Far longer than a timer's tick, so that no fraction of the work's time survives in the wake-up.
const LONGEST_RANDOM_DELAY: Duration = Duration::from_millis(250);

/// The possible ends of some work, all fixed before it starts.
pub struct Padding {
    started: Instant,
    allowance: Duration,
    delay: Duration,
}

impl Padding {
    /// `allowance` must not be zero.
    pub fn start(allowance: Duration) -> Self {
        Self { delay: LONGEST_RANDOM_DELAY.mul_f64(rand::random()), allowance, started: Instant::now() }
    }

    /// Work that overran gives away only the next power of two.
    fn end(&self, elapsed: Duration) -> Duration {
        let mut end = self.allowance;
        while end <= elapsed {
            end *= 2;
        }
        end + self.delay
    }

    /// Blocks this thread until the end. `before` hears how long that is.
    pub fn finish(self, before: impl FnOnce(Duration)) {
        let end = self.started + self.end(self.started.elapsed());
        before(end.saturating_duration_since(Instant::now()));
        std::thread::sleep(end.saturating_duration_since(Instant::now()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_work_within_the_allowance_ends_at_the_same_moment() {
        let padding = Padding::start(Duration::from_secs(10));
        let end = |work| (padding.end(Duration::from_millis(work)) - padding.delay).as_millis();
        assert_eq!([0, 3_700, 9_999, 10_001, 25_000].map(end), [10_000, 10_000, 10_000, 20_000, 40_000]);
    }
}
