//! The paper's two-round mechanisms: Imola, Murakami and Chaudhuri, "Communication-Efficient
//! Triangle Counting under Local Differential Privacy", USENIX Security 2022, Algorithm 1.

mod bitmap_code;
mod clip;
mod cost;
mod filter;
mod frames;
mod knobs;
mod rule;
pub mod threshold;

use rand::Rng;

pub use self::clip::{Counter, Limits};
use super::{
    randomized_row::RowRandomizer,
    rounds::{SecondRound, View},
};
use crate::{
    epsilon::Split,
    estimate::{
        Estimate, Returns, Shape,
        random_order::{self, NoiseModel},
    },
    message::{Layout, Sealer},
    noise::{Exact, GRID, Scale, Tally},
    pairs,
    row::{Class, Place, Row},
    settings::Clipping,
};

/// Which noisy edges (j, k), j < k < i, user i downloads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    /// All of them.
    Full,
    /// Those with k in her own noisy row.
    OneNs,
    /// Those with both ends in her own noisy row.
    TwoNs,
}

/// An ARR mechanism with checked parameters.
#[derive(Clone, Debug)]
pub struct Arr {
    selection: Selection,
    randomizer: RowRandomizer,
    clipping: Clipping,
    split: Split,
    alpha: u32,
    beta: f64,
    max_degree: u32,
}

impl Arr {
    /// The message rule.
    pub fn selection(&self) -> Selection {
        self.selection
    }

    /// What draws the rows.
    pub fn randomizer(&self) -> &RowRandomizer {
        &self.randomizer
    }
}

impl SecondRound for Arr {
    fn sealer(&self, users: u32) -> Box<dyn Sealer> {
        rule::sealer(self, users)
    }

    fn layout(&self, users: u32, index: u32, own: &Row) -> Layout {
        frames::Framing::new(self, users, own).layout(index)
    }

    fn wanted(&self, users: u32, own: &Row, lower_friends: &[u32]) -> Vec<u32> {
        frames::Framing::new(self, users, own).wanted(lower_friends)
    }

    fn count(&self, view: &View<'_>, mut rng: &mut dyn Rng) -> (u32, Tally) {
        let mut kept = view.friends.to_vec();
        let bound = self.bound_list::<Exact>(&mut kept, &mut rng);
        let mut counter = Counter::new(self, self.limits(bound), kept.len());
        frames::Framing::new(self, view.users, view.own).visit_edges(view, &kept, |j, k| counter.add(j, k));
        (bound, counter.finish())
    }

    fn noise(&self, _: Class, bound: u32) -> Scale {
        self.scale(self.limits(bound))
    }

    fn largest_tally(&self, Place { index, .. }: Place, _: &[u8], bound: u32) -> Option<f64> {
        let bound_ok = match self.clipping {
            Clipping::MaxDegree => bound == self.max_degree,
            _ => f64::from(bound) <= f64::from(index + self.alpha) + Scale::new(1, self.split.degree).reach(),
        };
        bound_ok.then(|| {
            let kept = bound.min(index);
            f64::from(kept) * self.limits(bound).cap as f64
                + (pairs(kept.into()) * GRID) as f64 * self.chance_rate()
        })
    }

    fn bound_behind(&self, _: Class, _: &[u8]) -> u32 {
        0
    }

    fn estimate(&self, returns: &Returns) -> Option<Estimate> {
        random_order::estimate(self, returns)
    }
}

impl NoiseModel for Arr {
    fn report_variance(&self, bound: u32) -> f64 {
        self.scale(self.limits(bound)).variance()
    }

    fn degree_behind(&self, bound: u32) -> (f64, f64) {
        match self.clipping {
            // No degree is released. The count's noise, sized for the largest one, dwarfs round 1.
            Clipping::MaxDegree => (0.0, 0.0),
            _ => (f64::from(bound) - f64::from(self.alpha), Scale::new(1, self.split.degree).variance()),
        }
    }

    fn typical_bound(&self, degree: u32) -> u32 {
        if self.clipping == Clipping::MaxDegree { self.max_degree } else { degree + self.alpha }
    }

    fn gain(&self) -> f64 {
        self.randomizer.sampling() - self.chance_rate()
    }

    /// The terms of the paper's Theorem 2, with each bit's rate in place of its upper bound.
    fn row_variance(&self, shape: &Shape) -> f64 {
        let (keep, noise) = (self.randomizer.keep_rate(), self.randomizer.noise_rate());
        let edge = noise + (keep - noise) * shape.closure();
        // The chance that her own row selects a pair of friends, and the pairs that share such a bit.
        let (selected, sharing_own_bit) = match self.selection {
            Selection::Full => (1.0, 0.0),
            Selection::OneNs => (keep, shape.cubes / 3.0 * keep * (1.0 - keep)),
            Selection::TwoNs => (keep * keep, shape.cubes * keep.powi(3) * (1.0 - keep)),
        };
        let alone = shape.wedges * selected * edge * (1.0 - selected * edge);
        let sharing_edge = shape.shared_wedges * selected * selected * edge * (1.0 - edge);
        (alone + sharing_edge + sharing_own_bit * edge * edge) / self.gain().powi(2)
    }
}
