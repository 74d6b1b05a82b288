//! Where a client's randomness comes from, and how it hides the time that its work takes.

use std::time::Duration;

use rand::{
    SeedableRng,
    rngs::{ChaCha20Rng, SysRng},
};
use tokio::time::Instant;

use triveil_core::pairs;

use crate::{Error, FriendList};

/// What every padded step waits at least. It covers looking up the longest list.
const BASE: Duration = Duration::from_secs(1);
/// For drawing, decoding or counting in a byte of rows, which holds at most eight members.
const PER_BYTE: Duration = Duration::from_nanos(400);
/// For one step of the sketch's loop over pairs of friends.
const NANOS_PER_PAIR: u64 = 30;
/// A list is practically never longer than its bound by this much.
const BOUND_SLACK: u64 = 1000;

/// The time that work on `bytes` of rows is padded to, for a user whose saved row has `bound`.
pub(crate) fn allowance(bytes: u64, bound: u32) -> Duration {
    let friends = (u64::from(bound) + BOUND_SLACK).min(2 * FriendList::MAX as u64);
    BASE + PER_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX)
        + Duration::from_nanos(pairs(friends) * NANOS_PER_PAIR)
}

/// The time that taking in one chunk is padded to. It holds a download to about 10 MB/s.
pub(crate) fn chunk_allowance(bytes: usize) -> Duration {
    Duration::from_millis(2) + Duration::from_nanos(80) * bytes as u32
}

/// How a participant behaves. No value from a server can change it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Conduct {
    /// Randomness from the operating system, and padded time.
    Private,
    /// For simulated users: no padding, any clipping, and perhaps a seed.
    #[cfg(feature = "internal")]
    Laboratory(Option<[u8; 32]>),
}

impl Conduct {
    pub(crate) fn is_private(self) -> bool {
        matches!(self, Self::Private)
    }

    /// The generator for one round's draws.
    pub(crate) fn generator(self, #[allow(unused_variables)] round: u64) -> ChaCha20Rng {
        #[cfg(feature = "internal")]
        if let Self::Laboratory(Some(seed)) = self {
            let mut generator = ChaCha20Rng::from_seed(seed);
            generator.set_stream(round);
            return generator;
        }
        ChaCha20Rng::try_from_rng(&mut SysRng).expect("the operating system gives random bytes")
    }

    pub(crate) fn start_padding(self) -> Padding {
        Padding(self.is_private().then(Instant::now))
    }

    /// Runs `work` off the async threads, where a server could time it with pings.
    pub(crate) async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        if !self.is_private() {
            return work();
        }
        tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(_) => Err(Error::unreachable("the runtime is shutting down")),
        })
    }
}

/// The start of work whose duration depends on the list.
pub(crate) struct Padding(Option<Instant>);

/// The first multiple of `allowance` past `elapsed`. Work that overran gives away as little as it can.
fn padded(elapsed: Duration, allowance: Duration) -> Duration {
    allowance * (elapsed.as_nanos() / allowance.as_nanos() + 1) as u32
}

impl Padding {
    /// Waits until `allowance` has passed since the start.
    pub(crate) async fn finish(self, allowance: Duration) {
        if let Some(started) = self.0 {
            tokio::time::sleep_until(started + padded(started.elapsed(), allowance)).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn padded_work_ends_at_a_multiple_of_its_allowance() {
        let end = |work: u64| padded(Duration::from_millis(work), Duration::from_millis(100)).as_millis();
        assert_eq!([0, 37, 99, 101, 250].map(end), [100, 100, 100, 200, 300]);
    }

    #[test]
    fn a_private_generator_never_repeats() {
        assert_ne!(Conduct::Private.generator(1).next_u64(), Conduct::Private.generator(1).next_u64());
    }
}
