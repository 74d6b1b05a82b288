//! Where a client's randomness comes from, and how it runs a step that touches a friend list.

use std::time::Duration;

use rand::{
    SeedableRng,
    rngs::{ChaCha20Rng, SysRng},
};

use crate::{error::Error, padding::Padding};

/// How a participant behaves. No value from a server can change it.
#[derive(Clone, Copy, Debug)]
pub enum Mode {
    /// Randomness from the operating system, and padded time.
    Private,
    /// For simulated users: no padding, any clipping, and perhaps a seed.
    #[cfg(feature = "internal")]
    Simulated(Option<[u8; 32]>),
}

/// Runs `work` off the async threads, where a server could time it with pings.
pub async fn off_thread<T: Send + 'static, E: From<Error> + Send + 'static>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Result<T, E> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Err(Error::unreachable("the runtime is shutting down").into()),
    })
}

impl Mode {
    /// Whether it protects anybody.
    pub fn is_private(self) -> bool {
        matches!(self, Self::Private)
    }

    /// The generator for one phase's draws.
    pub fn generator(self, #[allow(unused_variables)] round: u64) -> ChaCha20Rng {
        #[cfg(feature = "internal")]
        if let Self::Simulated(Some(seed)) = self {
            let mut generator = ChaCha20Rng::from_seed(seed);
            generator.set_stream(round);
            return generator;
        }
        ChaCha20Rng::try_from_rng(&mut SysRng).expect("the operating system gives random bytes")
    }

    /// Runs `work` on friend lists, and returns what it gives once `allowance` has passed. It blocks.
    ///
    /// # Privacy
    /// `allowance` must follow from public or saved values: one that followed a fresh draw would show
    /// the server that draw. `work` must free what it holds of a list, and must not fail because of one.
    /// Save what it gives before the thread is given up, so that the step is never timed twice.
    pub fn padded<T>(self, allowance: Duration, work: impl FnOnce() -> T) -> T {
        let _padding = self.is_private().then(|| Padding::start(allowance));
        work()
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_private_generator_never_repeats() {
        assert_ne!(Mode::Private.generator(1).next_u64(), Mode::Private.generator(1).next_u64());
    }
}
