//! The estimators are unbiased and as tight as the paper proves, and the simulator is reproducible.

use triveil_core::{
    epsilon::Epsilon,
    mechanism::Kind,
    parameters::Clipping,
    plan::{Request, Sampling},
};
use triveil_lab::{
    Truth,
    graph::{Graph, generate},
    simulate::{Baseline, Setting, Summary, random_subgraph, simulate},
};

fn setting(graph: &Graph, kind: Kind, clipping: Clipping, sampling: Sampling) -> Setting {
    let request = Request::new(Epsilon::new(1.0).unwrap(), Some(kind));
    let request = Request {
        clipping,
        sampling: Some(sampling),
        max_degree: Some(graph.max_degree()),
        clustering: kind == Kind::Sketch,
        ..request
    };
    Setting::new(request.resolve(graph.size()).unwrap())
}

fn summary(graph: &Graph, setting: &Setting, runs: u32) -> Summary {
    simulate(graph, Truth::of(graph), setting, runs, 1, || {})
}

/// Within 4 standard errors, or the 1% that clipping may cost. Coverage is within 4 of its own.
#[test]
fn estimates_are_unbiased_and_their_intervals_cover() {
    let graph = generate::communities(240, 40, 1);
    for kind in Kind::ALL {
        for clipping in [Clipping::Double, Clipping::Edge] {
            let summary = summary(&graph, &setting(&graph, kind, clipping, Sampling::Rate(0.15)), 300);
            assert!(
                summary.bias().abs() < 0.01f64.max(4.0 * summary.round_one_error() / 300f64.sqrt()),
                "{kind}: {}",
                summary.bias()
            );
            let mean = summary.mean(|run| summary.truth.error_of(run.estimate.triangles.estimate));
            assert!(mean.abs() < 4.0 * summary.rms_error() / 300f64.sqrt(), "{kind}: {mean}");
            assert!(summary.coverage() >= Some(0.9), "{kind}: {:?}", summary.coverage());
            let needed = 3.92 * summary.rms_error() * summary.truth.triangles as f64;
            assert!(summary.interval_width() < Some(1.5 * needed), "{kind}");
            if let Some([mean, _, coverage]) = summary.clustering() {
                assert!(
                    (mean / summary.truth.clustering() - 1.0).abs() < 0.06 && coverage >= 0.9,
                    "{mean}, {coverage}"
                );
            }
        }
    }
}

/// Theorem 2, with its factor (1 − ρ) squared. The noise term is exact, so it is met within sampling error.
#[test]
fn variances_keep_to_the_papers_bounds() {
    let graph = generate::barabasi_albert(300, 8, 2).unwrap();
    let (four_cycles, two_stars, three_stars) =
        (graph.four_cycles() as f64, graph.two_stars() as f64, graph.three_stars() as f64);
    for (kind, power) in [(Kind::Full, 1), (Kind::OneNs, 2), (Kind::TwoNs, 3)] {
        let (sampling, gain) = (0.05f64, 1.0 - (-0.5f64).exp());
        let summary =
            summary(&graph, &setting(&graph, kind, Clipping::MaxDegree, Sampling::Rate(sampling)), 1000);
        let variance = |error: f64| (error * summary.truth.triangles as f64).powi(2);
        let shared = if power == 1 {
            2.0 * four_cycles
        } else {
            sampling.powf(1.0 - 1.0 / f64::from(power)) * (2.0 * four_cycles + 6.0 * three_stars)
        };
        let round_one =
            variance(summary.round_one_error()) / ((shared + two_stars) / (sampling * gain * gain));
        assert!((0.01..=1.0).contains(&round_one), "{kind}: {round_one}");
        let round_two = variance(summary.round_two_error())
            / (2.0 * 300.0 * (f64::from(graph.max_degree()) / (sampling * gain * 0.5)).powi(2));
        assert!((0.85..1.15).contains(&round_two), "{kind}: {round_two}");
    }
}

#[test]
fn a_seed_gives_the_same_runs_at_any_thread_count() {
    let graph = generate::casts(3000, 20_000, 3).unwrap();
    for kind in Kind::ALL {
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let part = random_subgraph(&graph, 2500, 4);
            pool.install(|| {
                format!(
                    "{:?}",
                    summary(&part, &setting(&part, kind, Clipping::Double, Sampling::Rate(0.01)), 3).runs
                )
            })
        };
        assert_eq!(on(1), on(5));
    }
}

#[test]
fn the_one_round_baselines_rank_as_in_the_paper() {
    let graph = generate::casts(700, 9000, 5).unwrap();
    let plain = setting(&graph, Kind::OneRound, Clipping::Double, Sampling::Max);
    let [biased, reduced, unbiased] = Baseline::ALL
        .map(|it| summary(&graph, &Setting { baseline: Some(it), ..plain.clone() }, 8).mean_error());
    assert!(biased > 3.0 * reduced && reduced > unbiased, "{biased}, {reduced}, {unbiased}");
}

#[test]
fn the_papers_two_star_count_is_unbiased_and_spends_epsilon_again() {
    let graph = generate::communities(1000, 60, 6);
    let setting =
        Setting { paper_two_stars: true, ..setting(&graph, Kind::Full, Clipping::Double, Sampling::Max) };
    let summary = summary(&graph, &setting, 50);
    let mean = summary.mean(|run| run.estimate.two_stars.unwrap().estimate);
    assert!((mean / summary.truth.two_stars as f64 - 1.0).abs() < 0.005);
    assert_eq!(setting.edge_ldp(), Some(2.0));
    assert_eq!(Setting { without_count_noise: true, ..setting }.edge_ldp(), None);
}
