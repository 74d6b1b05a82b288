//! The simulator's randomness: fast, seeded, and not for real users.

use rand::{Rng, RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::Exp1;
use triveil_core::{
    hash::mix64,
    noise::{Sampler, Scale},
};

/// What a user's generator is for. Each purpose has its own stream.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Row = 1,
    Count,
    Noise,
    Stars,
    Bits,
    Degree,
    Roles,
    Dropout,
    Pooled,
}

/// All the randomness of one run.
#[derive(Clone, Copy)]
pub(super) struct Seeds(u64);

impl Seeds {
    pub(super) fn new(seed: u64, run: u64) -> Self {
        Self(mix64(mix64(seed) ^ run))
    }

    pub(super) fn key(self, purpose: Purpose, user: u32) -> u64 {
        mix64(self.0 ^ mix64((purpose as u64) << 32 | u64::from(user)))
    }

    pub(super) fn of(self, purpose: Purpose, user: u32) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.key(purpose, user))
    }

    pub(super) fn shared(self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.0)
    }
}

/// Discrete Laplace noise as the difference of two geometric draws, in floating point.
pub(super) struct Fast;

impl Sampler for Fast {
    fn laplace(scale: Scale, rng: &mut impl Rng) -> i128 {
        let mut geometric = || (rng.sample::<f64, _>(Exp1) * scale.get()) as i64;
        (geometric() - geometric()).into()
    }
}
