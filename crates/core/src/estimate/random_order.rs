//! The estimate and its forecast for the mechanisms whose roster is in a random order.

use std::collections::HashMap;

use super::{
    figures::{Estimate, Interval},
    ratio::Ratio,
    returns::{Reply, Returns},
    shape::Shape,
    totals,
};
use crate::{noise::GRID, pairs, size::Size};

/// What such a mechanism knows of its own noise.
pub(crate) trait NoiseModel {
    /// The variance of the noise on a report with `bound`, in squared grid steps.
    fn report_variance(&self, bound: u32) -> f64;

    /// An estimate of the number of lower friends behind `bound`, and that estimate's variance.
    fn degree_behind(&self, bound: u32) -> (f64, f64);

    /// The bound to expect from a user with `degree` lower friends.
    fn typical_bound(&self, degree: u32) -> u32;

    /// What one triangle adds to the sum of the reports, on average.
    fn gain(&self) -> f64;

    /// The variance that round 1 adds to the estimate, on a graph of this shape.
    fn row_variance(&self, shape: &Shape) -> f64;
}

/// The variance to expect in a network of `size`.
pub(crate) fn forecast_variance(model: &impl NoiseModel, size: Size) -> f64 {
    let noise = f64::from(size.users)
        * size.mean_over_lower_degrees(|degree| {
            model.report_variance(model.typical_bound(degree.round() as u32))
        });
    model.row_variance(&Shape::typical(size)) + noise / (GRID as f64 * model.gain()).powi(2)
}

/// `None` if nobody who could hold a triangle reported, although somebody could.
pub(crate) fn estimate(model: &impl NoiseModel, returns: &Returns) -> Option<Estimate> {
    let unit = GRID as f64 * model.gain();
    // The noise's variance for each bound seen; a threshold takes microseconds to find.
    let mut variances = HashMap::new();
    let (mut sum, mut all, mut covered) = (0i128, 0u128, 0u128);
    let (mut ratio, mut shape) = (Ratio::default(), Shape::default());
    for (entry, rank) in returns.entries.iter().filter(|it| it.reply != Reply::Absent).zip(0..) {
        // A triangle is counted by its highest corner, so a user's share grows with the pairs below her.
        all += u128::from(if entry.reply.is_counted() { pairs(rank) } else { 0 });
        let Reply::Own(value) = entry.reply else { continue };
        let triangles = value as f64 / unit;
        let noise = *variances.entry(entry.bound).or_insert_with(|| model.report_variance(entry.bound));
        sum += i128::from(value);
        covered += u128::from(pairs(rank));
        ratio.add(pairs(rank) as f64, triangles, noise / (unit * unit));

        let (degree, spread) = model.degree_behind(entry.bound);
        shape.wedges += (degree * (degree - 1.0) - spread) / 2.0;
        shape.cubes += degree * (degree * degree - 3.0 * spread);
        shape.shared_wedges += Shape::SHARING * triangles * degree;
    }
    if covered == 0 && all > 0 {
        return None;
    }
    let scale = if covered == all { 1.0 } else { all as f64 / covered as f64 };
    let counted = sum as f64 / GRID as f64 / model.gain();
    let row = model.row_variance(&Shape {
        triangles: (counted * scale).max(0.0),
        wedges: (shape.wedges * scale).max(0.0),
        cubes: (shape.cubes * scale).max(0.0),
        shared_wedges: (shape.shared_wedges * scale).max(0.0),
    });
    let count = ratio.noise * scale * scale;
    let dropout = if covered == all { 0.0 } else { ratio.sampling_variance(all as f64, counted) };
    let estimate = Estimate {
        triangles: Interval::around(counted * scale, (row + count + dropout).sqrt()),
        row_std_error: row.sqrt(),
        count_std_error: count.sqrt(),
        dropout_std_error: dropout.sqrt(),
        ..Estimate::default()
    };
    let values = returns
        .entries
        .iter()
        .filter_map(|it| if let Reply::Own(value) = it.reply { Some(value as f64) } else { None });
    Some(totals::complete(estimate, returns, values))
}
