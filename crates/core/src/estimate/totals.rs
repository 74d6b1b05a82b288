//! What every two-round estimate ends with: the 2-stars, and how much rests on a few reports.

use super::{
    figures::{Concentration, Estimate, Interval, clustering},
    ratio::Ratio,
    returns::{Entry, Returns},
};
use crate::noise::Scale;

/// The share of `total` that the `few` largest `values` make up, by size. At most 1.
fn share_of_largest(values: impl Iterator<Item = f64>, few: usize, total: f64) -> f64 {
    let mut largest = vec![0.0; few];
    for size in values.map(f64::abs) {
        if size > largest[0] {
            largest[0] = size;
            largest.sort_by(f64::total_cmp);
        }
    }
    let sum: f64 = largest.iter().sum();
    if sum > 0.0 { sum / total.abs().max(sum) } else { 0.0 }
}

/// The 2-stars, and the share of them that a few users hold.
fn two_stars(returns: &Returns) -> Option<(Interval, f64)> {
    let variance = Scale::new(1, returns.star_budget?).variance();
    let degrees = returns.entries.iter().filter(|it| it.reply.is_covered()).map(|it| it.star_degree as f64);
    let stars = |degree: f64| (degree * (degree - 1.0) - variance) / 2.0;
    let (mut sum, mut ratio) = (0.0, Ratio::default());
    for degree in degrees.clone() {
        sum += stars(degree);
        // Var = v·(d − ½)² + 5v²/4 for Laplace noise of variance v; the noisy square runs v high.
        ratio.add(1.0, stars(degree), variance * ((degree - 0.5).powi(2) + variance / 4.0));
    }
    let all = returns.entries.iter().filter(|it: &&Entry| it.reply.is_counted()).count() as f64;
    let scale = ratio.scale(all);
    let variance = ratio.noise * scale * scale + ratio.sampling_variance(all, sum);
    Some((
        Interval::around(sum * scale, variance.sqrt()),
        share_of_largest(degrees.map(stars), Concentration::FEW, sum),
    ))
}

/// Completes `estimate`, whose triangles are a multiple of the sum of the `own` and the pooled values.
pub(crate) fn complete(
    estimate: Estimate,
    returns: &Returns,
    own: impl Iterator<Item = f64> + Clone,
) -> Estimate {
    let all = own.clone().chain(returns.pooled.iter().flatten().map(|&value| value as f64));
    let (total, (two_stars, few_stars)) = (all.clone().sum(), two_stars(returns).unzip());
    Estimate {
        two_stars,
        clustering: two_stars.map(|two_stars| clustering(estimate.triangles, two_stars)),
        concentration: Some(Concentration {
            largest: share_of_largest(all, 1, total),
            triangles: share_of_largest(own, Concentration::FEW, total),
            two_stars: few_stars.unwrap_or_default(),
        }),
        ..estimate
    }
}
