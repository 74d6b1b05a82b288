//! The estimators are unbiased and as tight as the paper proves, and the simulator is reproducible.

use triveil_core::{
    epsilon::Epsilon,
    estimate::{Entry, Reply, Returns},
    mechanism::Kind,
    parameters::Clipping,
    plan::{Forecast, Homes, Request, Sampling},
};
use triveil_lab::{
    Crowd, Truth,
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
        for clipping in
            [Clipping::Double, Clipping::Edge].into_iter().take(if kind == Kind::Ranked { 1 } else { 2 })
        {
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

fn planned(graph: &Graph, kind: Kind, homes: Option<Homes>) -> Setting {
    let request = Request { homes, ..Request::new(Epsilon::new(1.0).unwrap(), Some(kind)) };
    Setting {
        crowd: Crowd { homes, ..Crowd::default() },
        ..Setting::new(request.resolve(graph.size()).unwrap())
    }
}

/// Fans who each follow most of the same twenty accounts, of whom a few know each other.
fn fans() -> Graph {
    let follows = (20..1500).flat_map(|fan| {
        (0..20).filter(move |star| (fan * 7 + star * 3) % 11 > 1).map(move |star| (star, fan))
    });
    Graph::from_edges(1500, follows.chain((0..10).map(|star| (star, star + 10))).collect())
}

/// The coverage of 200 runs is within 4 of its standard errors, and the width within 3 of the RMS's.
#[test]
fn rankeds_intervals_cover_with_fans_dropouts_half_a_network_and_homes() {
    let (graph, homes) = (generate::communities(1000, 50, 1), Some(Homes { count: 20, solo: 0.3 }));
    let (plain, through_homes) = (planned(&graph, Kind::Ranked, None), planned(&graph, Kind::Ranked, homes));
    for (name, graph, setting) in [
        ("fans", &fans(), planned(&fans(), Kind::Ranked, None)),
        ("dropouts", &graph, Setting { dropout: 0.2, ..plain.clone() }),
        ("half", &graph, Setting { turnout: 0.5, ..plain }),
        ("homes", &graph, through_homes.clone()),
        ("homes and dropouts", &graph, Setting { dropout: 0.2, ..through_homes }),
    ] {
        let summary = summary(graph, &setting, 200);
        let needed = 3.92 * summary.rms_error() * summary.truth.triangles as f64;
        assert!(summary.coverage() >= Some(0.89), "{name}: {:?}", summary.coverage());
        assert!(summary.interval_width() < Some(1.6 * needed), "{name}");
        assert!(summary.friendships().unwrap()[1] >= 0.85, "{name}: {:?}", summary.friendships());
    }
}

/// So many users have little noise, so any bias in the weights of short rows would show.
#[test]
fn ranked_is_unbiased_and_covered_on_a_large_sparse_graph_through_homes() {
    let graph = generate::communities(100_000, 14, 1);
    let summary = summary(&graph, &planned(&graph, Kind::Ranked, Some(Homes { count: 3, solo: 0.0 })), 10);
    assert!(summary.coverage() >= Some(0.9), "{:?}", summary.coverage());
    assert!(summary.bias().abs() < 0.007, "{}", summary.bias());
    assert!(summary.interval_width() < Some(0.04 * summary.truth.triangles as f64));
}

/// Ten liars claim the largest degree or the least, send the longest row, and then lie or stay away.
#[test]
fn liars_who_aim_at_the_limit_or_the_scaling_move_ranked_by_little() {
    let graph = generate::communities(2000, 50, 2);
    let parameters = planned(&graph, Kind::Ranked, None).parameters;
    let honest = |index: usize| Entry {
        reply: Reply::Own((200 + index as i64 % 100) << 16),
        bound: 40,
        degree: 50,
        ..Entry::default()
    };
    let estimate = |liar: Option<Entry>| {
        let entries = (0..2000).map(honest).chain(liar.into_iter().flat_map(|liar| [liar; 10])).collect();
        let returns = Returns { entries, pooled: Vec::new(), star_budget: None };
        parameters.mechanism().second_round().unwrap().estimate(&returns).unwrap()
    };
    let before = estimate(None);
    for (reply, degree) in
        [(Reply::Own(i64::MAX), i32::MAX), (Reply::Own(i64::MIN), i32::MIN), (Reply::Missing, 50)]
    {
        let after = estimate(Some(Entry { reply, degree, bound: 2200, ..Entry::default() }));
        let (clamp, moved) = (after.clamp.unwrap(), after.triangles.estimate - before.triangles.estimate);
        assert_eq!(clamp.limit, before.clamp.unwrap().limit);
        assert!(moved.abs() <= 10.0 * clamp.largest_shift.unwrap(), "{reply:?}: {moved}");
    }
}

#[test]
fn a_large_survey_keeps_its_hubs_reports_and_its_interval_owns_up_to_those_that_it_clamps() {
    let parameters = planned(&generate::communities(2000, 50, 2), Kind::Ranked, None).parameters;
    let entry = |triangles: i64| Entry {
        reply: Reply::Own(triangles << 16),
        bound: 40,
        degree: 50,
        ..Entry::default()
    };
    let estimate = |hub: i64| {
        let entries = [vec![entry(1000); 50_000], vec![entry(hub); 50]].concat();
        let returns = Returns { entries, pooled: Vec::new(), star_budget: None };
        parameters.mechanism().second_round().unwrap().estimate(&returns).unwrap()
    };
    let (kept, cut) = (estimate(40_000), estimate(95_000));
    assert_eq!((kept.triangles.estimate, kept.clamp.unwrap().clamped), (52e6, 0));
    assert_eq!((cut.clamp.unwrap().limit, cut.clamp.unwrap().clamped), (Some(50_400.0), 50));
    assert!(cut.triangles.high > 54.75e6 && kept.triangles.high < 53.5e6, "{kept:?} {cut:?}");
}

#[test]
fn the_planner_warns_of_just_the_surveys_that_are_mostly_noise() {
    for (graph, is_noise) in [
        (generate::communities(500, 10, 1), true),
        (generate::barabasi_albert(500, 5, 1).unwrap(), true),
        (generate::communities(60, 30, 1), true),
        (generate::communities(400, 200, 1), false),
        (generate::communities(3000, 60, 1), false),
    ] {
        for kind in [Kind::Sketch, Kind::Ranked] {
            let setting = planned(&graph, kind, None);
            let (forecast, summary) =
                (Forecast::new(&setting.parameters, graph.size()), summary(&graph, &setting, 20));
            let figures = (graph.size(), kind, forecast.relative_error(), summary.rms_error());
            assert_eq!([forecast.is_swamped(), summary.rms_error() > 0.2], [is_noise; 2], "{figures:?}");
            assert_eq!(
                summary.mean(|run| run.estimate.is_mostly_noise().into()) > 0.3,
                is_noise,
                "{figures:?}"
            );
        }
    }
}
