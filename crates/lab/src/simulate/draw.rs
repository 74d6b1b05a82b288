//! The simulator's randomness: fast, seeded, and not for real users.

use rand::{Rng, RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};
use rand_distr::Exp1;
use rayon::prelude::*;
use triveil_core::{
    hash::mix64,
    noise::{Sampler, Scale},
    plan::Size,
};

use crate::graph::Graph;

/// What a user's generator is for. Each purpose has its own stream.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Row = 1,
    Count,
    Noise,
    Stars,
    Bits,
}

/// All the randomness of one run.
#[derive(Clone, Copy)]
pub(super) struct Dice(u64);

impl Dice {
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

/// The graph in a random roster order.
pub(super) struct Ranked {
    /// Each index's lower friends, sorted.
    pub(super) lower: Vec<Box<[u32]>>,
    /// Each index's number of friends, higher ones too.
    pub(super) degrees: Vec<u32>,
    pub(super) size: Size,
}

impl Ranked {
    pub(super) fn shuffled(graph: &Graph, dice: Dice) -> Self {
        let mut order: Vec<u32> = (0..graph.users() as u32).collect();
        order.shuffle(&mut dice.shared());
        let mut index_of = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&user, index)| index_of[user as usize] = index);
        let lower_of = |scratch: &mut Vec<u32>, &user: &u32| {
            let (own, mut lower) = (index_of[user as usize], 0);
            scratch.clear();
            scratch.extend(graph.neighbours(user).iter().map(|&friend| index_of[friend as usize]));
            // Without a branch, which the processor would guess wrong for one friend in four.
            for at in 0..scratch.len() {
                scratch[lower] = scratch[at];
                lower += usize::from(scratch[at] < own);
            }
            scratch.truncate(lower);
            scratch.sort_unstable();
            scratch[..].into()
        };
        Self {
            lower: order.par_iter().map_init(Vec::new, lower_of).collect(),
            degrees: order.iter().map(|&user| graph.neighbours(user).len() as u32).collect(),
            size: graph.size(),
        }
    }

    /// `work` for each index and her lower friends, on all cores.
    pub(super) fn map<T: Send>(&self, work: impl Fn(u32, &[u32]) -> T + Sync) -> Vec<T> {
        self.lower
            .par_iter()
            .enumerate()
            .with_max_len(2048)
            .map(|(index, lower)| work(index as u32, lower))
            .collect()
    }
}
