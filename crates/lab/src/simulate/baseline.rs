//! What the paper compares itself with: the one-round estimators, and its own count of 2-stars.

use rand::{Rng, RngExt};
use rand_distr::Exp1;
use rayon::prelude::*;
use triveil_core::{
    estimate::{Estimate, Interval, clustering},
    mechanism::one_round::{Census, NoisyGraph, OneRound},
    pairs,
    plan::Forecast,
};

use super::{
    draw::{Purpose, Seeds},
    roster::Roster,
    setting::{Baseline, Run, Setting},
};

/// The paper's α.
const DEGREE_MARGIN: f64 = 150.0;
/// Noisy rows are drawn this many at a time, for as lists they are 32 times their size as bitmaps.
const ROWS_AT_ONCE: usize = 512;

fn laplace(scale: f64, rng: &mut impl Rng) -> f64 {
    scale * (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1))
}

fn census(mechanism: &OneRound, roster: &Roster, seeds: Seeds) -> Census {
    let randomizer = mechanism.randomizer();
    let mut graph = NoisyGraph::new(randomizer);
    for (first, lists) in (0..).step_by(ROWS_AT_ONCE).zip(roster.lower.chunks(ROWS_AT_ONCE)) {
        let draw = |(at, friends): (usize, &[u32])| {
            let index = first + at as u32;
            randomizer.randomize(index, friends, &mut seeds.of(Purpose::Row, index))
        };
        let rows: Vec<Vec<u32>> = lists.par_iter().map(|list| &list[..]).enumerate().map(draw).collect();
        rows.iter().for_each(|row| graph.push(Some(row)));
    }
    let triangles =
        (0..graph.users()).into_par_iter().with_max_len(64).map(|rank| graph.triangles_below(rank)).sum();
    graph.census(triangles)
}

pub(super) fn one_round(mechanism: &OneRound, setting: &Setting, roster: &Roster, seeds: Seeds) -> Run {
    let point =
        |value: f64| Estimate { triangles: Interval::new(value, value, value), ..Estimate::default() };
    let estimate = match setting.baseline {
        None | Some(Baseline::Unbiased) => mechanism.estimate(&census(mechanism, roster, seeds)),
        Some(Baseline::Biased) => point(census(mechanism, roster, seeds).triangles as f64),
        Some(Baseline::BiasReduced) => {
            point(bias_reduced(setting.parameters.settings().epsilon.get(), roster, seeds))
        }
    };
    let download_bytes = Forecast::new(&setting.parameters, roster.size).download_bytes;
    Run { estimate, before_count_noise: estimate.triangles.estimate, download_bytes }
}

/// A tenth of ε finds the mean degree, which decides how the rest is shared between bits and degrees.
fn bias_reduced(epsilon: f64, roster: &Roster, seeds: Seeds) -> f64 {
    let (users, mut rng) = (f64::from(roster.size.users), seeds.of(Purpose::Count, 0));
    let mut noisy_degrees = |budget: f64| -> Vec<f64> {
        roster.degrees.iter().map(|&degree| f64::from(degree) + laplace(budget.recip(), &mut rng)).collect()
    };
    let (mean, rest) = (noisy_degrees(0.1 * epsilon).iter().sum::<f64>() / users, 0.9 * epsilon);
    // Their Theorem 5.1.
    let loss = |&bits: &f64| {
        let from_degrees =
            8.0 * (10.0 * mean * (mean - 1.0) + 3.0) / (mean * (mean - 1.0) * (rest - bits)).powi(2);
        (bits.exp() + 2.0) / ((3.0 * bits).exp() * bits.exp_m1().powi(2)) * (1.0 + from_degrees)
    };
    let shares = (1..10_000).map(|step| rest * f64::from(step) / 10_000.0);
    let bits = shares.min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(rest / 2.0);
    let Ok(mechanism) = OneRound::warner(bits) else { return f64::NAN };

    let degrees = noisy_degrees(rest - bits);
    let (kept, flipped) = (mechanism.randomizer().keep_rate(), mechanism.randomizer().noise_rate());
    let density = degrees.iter().sum::<f64>() / (users * (users - 1.0));
    let noisy_density = density * kept + (1.0 - density) * flipped;
    // Their equation 10: the noisy triangles at a user that come from two, one or none of her friends.
    let spurious = |&friends: &f64| {
        let strangers = users - friends - 1.0;
        friends * (friends - 1.0) / 2.0 * kept * kept * flipped
            + (friends * kept + (strangers - 1.0) / 2.0 * flipped) * strangers * flipped * noisy_density
    };
    let at_corners = 3.0 * census(&mechanism, roster, seeds).triangles as f64;
    (at_corners - degrees.iter().map(spurious).sum::<f64>()) / (3.0 * kept * kept * (kept - flipped))
}

/// Edge clipping with a tenth of ε, then Laplace noise of scale ⌊d̃⌋/ε1 on each user's 2-stars.
pub(super) fn add_paper_two_stars(estimate: &mut Estimate, setting: &Setting, roster: &Roster, seeds: Seeds) {
    let (epsilon, mut rng) = (setting.parameters.settings().epsilon.get(), seeds.of(Purpose::Stars, 0));
    let (mut sum, mut variance) = (0.0, 0.0);
    for &degree in &roster.degrees {
        let bound = (f64::from(degree) + laplace(10.0 / epsilon, &mut rng) + DEGREE_MARGIN).max(0.0).floor();
        let scale = bound / (0.9 * epsilon);
        sum += pairs(u64::from(degree).min(bound as u64)) as f64 + laplace(scale, &mut rng);
        variance += 2.0 * scale * scale;
    }
    let two_stars = Interval::around(sum, f64::sqrt(variance));
    (estimate.two_stars, estimate.clustering) =
        (Some(two_stars), Some(clustering(estimate.triangles, two_stars)));
}
