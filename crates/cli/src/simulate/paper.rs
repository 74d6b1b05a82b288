//! The sweeps behind the paper's kinds of figure, sized to any graph.

use triveil_core::{
    epsilon::Epsilon,
    mechanism::Kind,
    parameters::Clipping::{Double, Edge, MaxDegree, Published},
    plan::{Sampling, Size},
};
use triveil_lab::{
    report::{Axis, Measure},
    simulate::Baseline,
};

use super::sweep::Sweep;
use crate::flags::Choice;

/// The paper compares the one-round estimators on this many users, for they take time n³.
const ONE_ROUND_USERS: u32 = 10_000;

/// `blank` has every flag at its default.
pub fn sweeps(blank: &Sweep, size: Size) -> Vec<Sweep> {
    let arr = [Kind::Full, Kind::OneNs, Kind::TwoNs].map(Choice::Named);
    let all = Kind::TWO_ROUND.map(Choice::Named);
    let rates = [1e-5, 1e-4, 1e-3, 1e-2, 1e-1].map(Sampling::Rate);
    let epsilons: Vec<Epsilon> = [0.25, 0.5, 1.0, 2.0, 4.0].into_iter().flat_map(Epsilon::new).collect();
    // The paper's 1e-3 suits its two large graphs; on a small one it would leave only noise.
    let usual = Sampling::Rate(if size.users >= 100_000 { 1e-3 } else { 1e-2 });

    let sweep = |title: &'static str, axis: Axis, mechanisms: &[Choice], set: &dyn Fn(&mut Sweep)| {
        let mut sweep = Sweep { title: Some((title, axis, Measure::Triangles)), ..blank.clone() };
        (sweep.flags.mechanism, sweep.flags.sampling) = (mechanisms.to_vec(), vec![usual]);
        match axis {
            Axis::Download => {
                let bits = if mechanisms == all { &[0.0625, 0.25, 1.0, 4.0][..] } else { &[] };
                (sweep.flags.sampling, sweep.flags.bits_per_friend) = (rates.to_vec(), bits.to_vec());
            }
            Axis::Epsilon => sweep.flags.epsilon = epsilons.clone(),
            Axis::Users => sweep.users = [16, 8, 4, 2, 1].map(|part| size.users / part).to_vec(),
            Axis::Beta => sweep.flags.beta = vec![1e-24, 1e-14, 1e-6, 1e-3, 1e-1],
        }
        set(&mut sweep);
        sweep
    };
    let one_round = [
        &Baseline::ALL.map(Choice::Baseline)[..],
        &[Choice::Named(Kind::OneRound), Choice::Named(Kind::Sketch)],
    ]
    .concat();
    let mut clustering =
        sweep("The clustering coefficient, with the paper's 2-star algorithm", Axis::Epsilon, &all, &|it| {
            it.paper_two_stars = true
        });
    clustering.title = clustering.title.map(|(title, axis, _)| (title, axis, Measure::Clustering));
    vec![
        sweep("Error against download", Axis::Download, &all, &|_| {}),
        sweep(
            "The paper's own clipping, and a public degree bound in its place",
            Axis::Download,
            &arr,
            &|it| {
                it.flags.clipping = vec![Published, MaxDegree];
            },
        ),
        sweep("The four clipping modes", Axis::Download, &arr[1..2], &|it| {
            it.flags.clipping = vec![Double, Edge, MaxDegree, Published]
        }),
        sweep("Without the noise of round 2", Axis::Download, &arr, &|it| {
            (it.flags.clipping, it.without_count_noise) = (vec![MaxDegree], true);
        }),
        sweep("Error against ε", Axis::Epsilon, &all, &|_| {}),
        sweep("Error against n", Axis::Users, &all, &|_| {}),
        sweep("Error against β", Axis::Beta, &arr, &|it| it.flags.clipping = vec![Double, Published]),
        sweep(
            "The 2021 algorithm: no sampling, and a public degree bound",
            Axis::Epsilon,
            &arr[..1],
            &|it| {
                (it.flags.sampling, it.flags.clipping) = (vec![Sampling::Max], vec![MaxDegree, Double]);
            },
        ),
        sweep("One-round estimators, on at most 10,000 users", Axis::Epsilon, &one_round, &|it| {
            it.users = vec![size.users.min(ONE_ROUND_USERS)];
        }),
        clustering,
    ]
}
