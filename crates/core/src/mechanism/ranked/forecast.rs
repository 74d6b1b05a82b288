//! The bytes and the noise to expect of `ranked`, from a network's size alone.

use super::{Ranked, profile::Profile};
use crate::{
    estimate::Shape,
    mechanism::sketch::knobs::cost_of_rows,
    noise::{GRID, Scale},
    row::Class,
    size::{Cost, Homes, Size},
};

/// Users of one degree, who stand for a share of all.
struct Typical {
    share: f64,
    band: u8,
    lower: f64,
    higher: f64,
}

/// The chance that the difference of two Laplace draws passes `gap`, in scales.
fn chance_to_overtake(gap: f64) -> f64 {
    let tail = (2.0 + gap.abs()) * (-gap.abs()).exp() / 4.0;
    if gap > 0.0 { tail } else { 1.0 - tail }
}

impl Ranked {
    fn typical_users(&self, size: Size) -> Vec<Typical> {
        let (degrees, scale) = (size.degrees(), Scale::new(1, self.enrolment).get());
        // The share of all users' `weight` that lies with those who come before a user with `degree`.
        let before = |degree: f64, weight: &dyn Fn(f64) -> f64| {
            let ahead = degrees.iter().map(|&(chance, other)| {
                chance * weight(other) * chance_to_overtake((degree - other) / scale)
            });
            ahead.sum::<f64>()
                / degrees.iter().map(|&(chance, other)| chance * weight(other)).sum::<f64>().max(1e-9)
        };
        let total: f64 = degrees.iter().map(|point| point.0).sum();
        let typical = |&(chance, degree): &(f64, f64)| {
            let lower = degree * before(degree, &|other| other);
            let band = f64::from(Class::BANDS) * before(degree, &|other| other + scale / 2.0);
            Typical {
                share: chance / total,
                band: (band as u8).min(Class::BANDS - 1),
                lower,
                higher: degree - lower,
            }
        };
        degrees.iter().map(typical).collect()
    }

    pub(super) fn expect(&self, size: Size, homes: Option<Homes>) -> (Cost, f64) {
        let (users, typical) = (f64::from(size.users), self.typical_users(size));
        let solo = homes.map_or(1.0, |homes| homes.solo);
        let plan = |user: &Typical, is_home: bool| self.plan(Class::new(user.band, is_home));
        let mean = |value: &dyn Fn(&Typical, bool) -> f64| {
            typical
                .iter()
                .map(|it| it.share * (solo * value(it, false) + (1.0 - solo) * value(it, true)))
                .sum::<f64>()
        };
        let bound = |user: &Typical, is_home: bool| plan(user, is_home).rows.mean_bound(user.lower);
        let noise = |user: &Typical, is_home: bool, bound: f64| {
            2.0 * (plan(user, is_home).noise(bound as u32).get() / GRID as f64).powi(2)
        };

        let own = typical
            .iter()
            .map(|it| solo * users * it.share * noise(it, false, bound(it, false)))
            .sum::<f64>();
        // A home's noise is that of its noisiest account, whose bound was drawn high too.
        let pooled = homes.into_iter().flat_map(Homes::shares).map(|share| {
            let accounts = typical.iter().map(|it| (it, share * users * it.share)).filter(|it| it.1 >= 0.3);
            let drawn_high = |it: &Typical, count: f64| {
                bound(it, true) + plan(it, true).rows.degree_noise().get() * count.ln().max(0.0)
            };
            accounts.map(|(it, count)| noise(it, true, drawn_high(it, count))).fold(0.0, f64::max)
        });
        let (reads, edges) =
            (|it: &Typical| (1.0 + it.lower) * (1.0 + it.higher), users * size.mean_degree / 2.0);
        let profile = Profile {
            weight_bias: 0.0,
            pairs: users * mean(&|it, _| it.lower * it.lower / 2.0),
            cubic: users * mean(&|it, _| it.lower.powi(3) / 2.0),
            hubs: (users * mean(&|it, _| it.higher * it.higher) / (edges * edges).max(1.0)).min(1.0),
            squared_weight: mean(&|it, is_home| {
                reads(it) * plan(it, is_home).weight_at(bound(it, is_home)).powi(2)
            }) / mean(&|it, _| reads(it)),
        };
        let variance = profile.variance(Shape::typical(size).triangles) + own + pooled.sum::<f64>();

        let longest = typical.iter().map(|it| it.lower).fold(0.0, f64::max);
        let rows = self.rows(Class::new(0, solo < 1.0));
        let largest_row = rows.mean_bytes(2.0 * longest + rows.degree_noise().get() * users.ln());
        let mean_row = mean(&|it, is_home| plan(it, is_home).rows.mean_bytes(it.lower));
        (cost_of_rows(size.users, mean_row, largest_row), variance)
    }
}
