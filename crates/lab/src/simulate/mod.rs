//! Runs a mechanism many times without a network, with the clients' own clipping and the server's
//! own estimator. Every draw follows from the seed, the run and the user, so threads do not matter.

mod arr;
mod baseline;
mod draw;
mod summary;
mod two_round;

use std::time::Instant;

use rand::seq::index;
use rayon::prelude::*;
use triveil_core::{estimate::Estimate, mechanism::Mechanism, parameters::Parameters};

use self::draw::{Dice, Ranked};
pub use self::{baseline::Baseline, summary::Summary};
use crate::{Truth, graph::Graph};

/// On a larger graph runs go one after another, so that memory does not grow with the cores.
const PARALLEL_RUNS_EDGES: u64 = 1_000_000;

/// What to simulate.
#[derive(Clone, Debug)]
pub struct Setting {
    /// The mechanism's parameters.
    pub parameters: Parameters,
    /// Another estimator for the rows of `one-round` at its largest sampling.
    pub baseline: Option<Baseline>,
    /// Leaves out the noise of round 2, which is not private.
    pub without_count_noise: bool,
    /// Counts 2-stars with the paper's algorithm, which spends ε once more.
    pub paper_two_stars: bool,
}

impl Setting {
    /// The mechanism just as the service runs it.
    pub fn new(parameters: Parameters) -> Self {
        Self { parameters, baseline: None, without_count_noise: false, paper_two_stars: false }
    }

    /// The mechanism's name, or the baseline's.
    pub fn name(&self) -> String {
        self.baseline
            .map_or_else(|| self.parameters.settings().kind.to_string(), |baseline| baseline.to_string())
    }

    /// The ε of edge LDP that a user spends in all; `None` if the setting is not private.
    pub fn edge_ldp(&self) -> Option<f64> {
        let spent = self.parameters.guarantee()?.edge_ldp * if self.paper_two_stars { 2.0 } else { 1.0 };
        (!self.without_count_noise).then_some(spent)
    }
}

/// One simulated survey.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// What the server would publish.
    pub estimate: Estimate,
    /// The triangles that it would find without the noise of round 2.
    pub before_count_noise: f64,
    /// The largest download, roster aside.
    pub download_bytes: u64,
}

/// A uniformly random `users` of the graph's users, with the edges among them.
pub fn random_subgraph(graph: &Graph, users: usize, seed: u64) -> Graph {
    let chosen = index::sample(&mut Dice::new(seed, u64::MAX).shared(), graph.users(), users);
    let mut keep: Vec<u32> = chosen.into_iter().map(|user| user as u32).collect();
    keep.sort_unstable();
    graph.induced(&keep)
}

/// Simulates `runs` surveys of `graph`, whose counts are `truth`. Calls `tick` after each.
pub fn simulate(
    graph: &Graph,
    truth: Truth,
    setting: &Setting,
    runs: u32,
    seed: u64,
    tick: impl Fn() + Sync,
) -> Summary {
    let started = Instant::now();
    let together = if graph.edges() <= PARALLEL_RUNS_EDGES { 1 } else { runs as usize };
    let one = |run: u32| {
        let dice = Dice::new(seed, run.into());
        let ranked = Ranked::shuffled(graph, dice);
        let mut run = match setting.parameters.mechanism() {
            Mechanism::Arr(arr) => {
                two_round::estimate(&ranked, setting, dice, arr::answer(arr, &ranked, dice))
            }
            Mechanism::Sketch(sketch) => {
                two_round::estimate(&ranked, setting, dice, two_round::sketch(sketch, &ranked, dice))
            }
            Mechanism::OneRound(one_round) => baseline::one_round(one_round, setting, &ranked, dice),
        };
        if setting.paper_two_stars {
            baseline::add_paper_two_stars(&mut run.estimate, setting, &ranked, dice);
        }
        tick();
        run
    };
    let runs = (0..runs).into_par_iter().with_min_len(together.max(1)).map(one).collect();
    Summary { setting: setting.clone(), truth, runs, elapsed: started.elapsed() }
}
