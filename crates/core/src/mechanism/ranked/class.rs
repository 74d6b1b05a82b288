//! What follows from a user's class: her split of the budget, her row's weight and her capacity.
//!
//! Hubs' rows are read by many and the last users' by few, so the row's part falls from band to band.
//! A home adds noise once for all its accounts, so they spend less on the count and on the bound.

use crate::{
    epsilon::{Share, Split},
    error::ParameterError,
    mechanism::sketch::{SignRows, Weights},
    noise::{GRID, Scale},
    row::Class,
    settings::Settings,
};

/// εx.
pub(super) fn enrolment_budget(settings: &Settings) -> Share {
    settings.triangle_budget().percent(2)
}

/// The count takes what the others leave, so the parts and εx add up to the triangles' budget.
pub(super) fn split(settings: &Settings, class: Class) -> Split {
    let (degree, first, fall) = if class.is_home() { (10, 85, 30) } else { (20, 75, 35) };
    let degree = settings.triangle_budget().percent(degree);
    let rest = settings.triangle_budget().minus(enrolment_budget(settings)).minus(degree);
    // In percent, first − fall × (band + ½)/16.
    let row = rest.fraction(32 * first - fall * (2 * u64::from(class.band()) + 1), 3200);
    Split { degree, row, count: rest.minus(row) }
}

/// The parameters of one class.
#[derive(Debug)]
pub(super) struct Plan {
    pub(super) rows: SignRows,
    weights: Weights,
    /// The largest weights of her own band and of the first, added up, in parts: 2W̄.
    typical_weights: u64,
}

impl Plan {
    /// The plans by class number. Their weights share one unit, for one tally adds up all of them.
    pub(super) fn all(settings: &Settings) -> Result<Vec<Self>, ParameterError> {
        let plan = |class: Class| {
            let mut rows = SignRows::new(settings, split(settings, class))?;
            if class.is_home() {
                rows.alpha = (15 * rows.alpha).div_ceil(7);
            }
            Ok((rows, Weights::new(rows.split.row, rows.bound_at(1))))
        };
        let classes = (0..2 * Class::BANDS).map(Class::from_number);
        let plans = classes.clone().map(plan).collect::<Result<Vec<_>, ParameterError>>()?;
        let step = plans.iter().map(|plan| plan.1.step()).max().unwrap_or(1);
        let plans: Vec<_> =
            plans.into_iter().map(|(rows, weights)| (rows, weights.in_parts_of(step))).collect();
        let largest: Vec<u64> =
            plans.iter().map(|(rows, weights)| weights.parts(rows.bound_at(1)).into()).collect();
        let typical = classes.map(|class| {
            [class, Class::new(0, class.is_home())].map(|it| largest[usize::from(it.number())]).iter().sum()
        });
        let plans = plans.into_iter().zip(typical);
        Ok(plans.map(|((rows, weights), typical_weights)| Self { rows, weights, typical_weights }).collect())
    }

    /// The grid steps in one part.
    pub(super) fn step(&self) -> u64 {
        self.weights.step()
    }

    /// The weight, in parts, of a row with `buckets`. Over the bound's noise it is nearly unbiased at any degree.
    pub(super) fn weight(&self, buckets: u32) -> u32 {
        let (bound, scale) = (self.rows.bound_at(buckets), self.rows.degree_noise().get());
        let correction = if buckets <= self.rows.buckets(self.rows.alpha) {
            // The draw behind the shortest row lay, on average, this far from its bound.
            0.5 - scale
        } else {
            // The same noise is in the degree and in the number of buckets, so their ratio runs low.
            2.0 * scale * scale / bound
        };
        let others = (bound - f64::from(self.rows.alpha) - 1.0 + correction).min(bound);
        self.weights.parts((others / f64::from(buckets)).max(-1.0))
    }

    /// The same as a number, for a row with `bound`.
    pub(super) fn weight_at(&self, bound: f64) -> f64 {
        let parts = self.weight((bound * self.rows.bits()).ceil() as u32);
        f64::from(parts) * self.step() as f64 / GRID as f64
    }

    /// C = (1.15·d̃ + α)(W̄ + 1)/2 in parts, rounded up, where d̃ = D − α.
    pub(super) fn capacity(&self, bound: u32) -> u32 {
        let alpha = self.rows.alpha;
        let friends = 23 * u128::from(bound.saturating_sub(alpha)) + 20 * u128::from(alpha);
        let steps = friends * u128::from(self.typical_weights * self.step() + 2 * GRID);
        steps.div_ceil(80 * u128::from(self.step())).min(i32::MAX as u128) as u32
    }

    /// The largest capacity that noise of `scale` hides at her ε2, if that is more than her own.
    pub(super) fn capacity_under(&self, bound: u32, scale: Option<Scale>) -> u32 {
        let hidden = scale.map_or(0, |scale| scale.hides_at(self.rows.split.count) / u128::from(self.step()));
        self.capacity(bound).max(hidden.min(i32::MAX as u128) as u32)
    }

    pub(super) fn sensitivity(&self, bound: u32) -> u64 {
        u64::from(self.capacity(bound)) * self.step()
    }

    pub(super) fn noise(&self, bound: u32) -> Scale {
        Scale::new(self.sensitivity(bound), self.rows.split.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{epsilon::Epsilon, kind::Kind};

    #[test]
    fn a_true_edge_counts_once_on_average_however_short_its_row() {
        let epsilon = Epsilon::from_millionths(1_000_000).unwrap();
        let settings = Settings { alpha: 14, bits_per_friend: 256, ..Settings::blank(Kind::Ranked, epsilon) };
        for (plan, degree) in
            Plan::all(&settings).unwrap().iter().flat_map(|it| [2, 3, 8, 30].map(|d| (it, d)))
        {
            let ratio = plan.rows.split.degree.ratio();
            let terms = (-200..=200i32).map(|noise| {
                let bound = (degree + noise).max(0) as u32 + plan.rows.alpha;
                let chance = (1.0 - ratio) / (1.0 + ratio) * ratio.powi(noise.abs());
                let load = f64::from(degree - 1) / f64::from(bound);
                chance * plan.weight_at(bound.into()) * plan.weights.mean(load)
            });
            assert!((terms.sum::<f64>() - 1.0).abs() < 0.003, "{degree} friends under {:?}", plan.rows);
        }
    }

    #[test]
    fn every_class_spends_exactly_the_surveys_epsilon() {
        for millionths in [10_000, 10_001, 333_333, 1_000_000, 99_999_999] {
            for (number, clustering) in (0..32).flat_map(|number| [(number, false), (number, true)]) {
                let epsilon = Epsilon::from_millionths(millionths).unwrap();
                let settings = Settings { clustering, ..Settings::blank(Kind::Ranked, epsilon) };
                let Split { degree, row, count } = split(&settings, Class::from_number(number));
                let parts = [degree, row, count].into_iter().chain(settings.star_budget());
                assert!(count.units() > 0);
                assert_eq!(parts.fold(enrolment_budget(&settings), Share::plus), epsilon.whole());
            }
        }
    }
}
