//! Runs a mechanism many times without a network, with the clients' own clipping and the server's
//! own estimator. Every draw follows from the seed, the run and the user, so threads do not matter.

mod arr;
mod baseline;
mod draw;
mod roster;
mod setting;
mod signs;
mod summary;
mod two_round;

use std::time::Instant;

use rand::seq::index;
use rayon::prelude::*;
use triveil_core::mechanism::Mechanism;

use self::{
    draw::{Purpose, Seeds},
    roster::{Reach, Roster},
};
pub use self::{
    setting::{Baseline, Run, Setting},
    summary::Summary,
};
use crate::{Truth, graph::Graph};

/// On a larger graph runs go one after another, so that memory does not grow with the cores.
const PARALLEL_RUNS_EDGES: u64 = 1_000_000;

/// A uniformly random `users` of the graph's users, with the edges among them.
pub fn random_subgraph(graph: &Graph, users: usize, seed: u64) -> Graph {
    let chosen = index::sample(&mut Seeds::new(seed, u64::MAX).shared(), graph.users(), users);
    let mut keep: Vec<u32> = chosen.into_iter().map(|user| user as u32).collect();
    keep.sort_unstable();
    graph.induced(&keep)
}

/// Simulates `runs` surveys of `graph`, whose counts are `truth`. Calls `tick` after each.
///
/// Where some stay away, errors are measured against the graph among those who send a row.
pub fn simulate(
    graph: &Graph,
    truth: Truth,
    setting: &Setting,
    runs: u32,
    seed: u64,
    tick: impl Fn() + Sync,
) -> Summary {
    let mut reach =
        Reach::of_all(graph.users(), setting.turnout, setting.dropout, Seeds::new(seed, u64::MAX - 1));
    let senders: Vec<u32> = (0..).zip(&reach).filter(|it| *it.1 == Reach::SendsRow).map(|it| it.0).collect();
    let truth = if senders.len() == graph.users() { truth } else { Truth::of(&graph.induced(&senders)) };
    if setting.parameters.mechanism().second_round().is_none() {
        // The server deletes an absent user's column, so it is as if she had never enrolled.
        reach.iter_mut().filter(|it| **it == Reach::Enrols).for_each(|it| *it = Reach::StaysOut);
    }
    let started = Instant::now();
    let together = if graph.edges() <= PARALLEL_RUNS_EDGES { 1 } else { runs as usize };
    let one = |run: u32| {
        let seeds = Seeds::new(seed, run.into());
        let (parameters, roles) = (
            signs::reseeded(&setting.parameters, seeds),
            setting.crowd.roles(graph.users(), seeds.key(Purpose::Roles, 0)),
        );
        let roster = Roster::new(graph, parameters.mechanism(), &reach, &roles, seeds);
        let after = |answers| two_round::estimate(&roster, setting, seeds, answers);
        let mut run = match parameters.mechanism() {
            Mechanism::Arr(arr) => after(arr::answer(arr, &roster, seeds)),
            Mechanism::Sketch(sketch) => after(signs::sketch(sketch, &roster, seeds)),
            Mechanism::Ranked(ranked) => after(signs::ranked(ranked, &roster, seeds)),
            Mechanism::OneRound(one_round) => baseline::one_round(one_round, setting, &roster, seeds),
        };
        if setting.paper_two_stars {
            baseline::add_paper_two_stars(&mut run.estimate, setting, &roster, seeds);
        }
        tick();
        run
    };
    let runs = (0..runs).into_par_iter().with_min_len(together.max(1)).map(one).collect();
    Summary { setting: setting.clone(), truth, runs, elapsed: started.elapsed() }
}
