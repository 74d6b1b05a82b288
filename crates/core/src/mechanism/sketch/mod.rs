//! The sign sketch: every edge is kept, in about one bit, and all users download the same rows.
//!
//! Round 1 is in [`row`], round 2 in [`tally`]; each file opens with its proof of privacy.

pub(super) mod knobs;
mod pairs;
pub(super) mod row;
pub(super) mod rule;
pub(super) mod tally;
mod weight;

use rand::Rng;

pub use self::{row::SignRows, weight::Weights};
use super::rounds::{FirstRound, SecondRound, View};
use crate::{
    estimate::{
        Estimate, Reply, Returns, Shape,
        friendships::Friendships,
        random_order::{self, NoiseModel},
    },
    message::{Layout, Sealer},
    noise::{GRID, Scale, Tally},
    row::{Class, Place, Row},
};

/// The sketch with checked parameters.
#[derive(Clone, Debug)]
pub struct Sketch {
    rows: SignRows,
    two_ended: bool,
    weights: Weights,
}

impl Sketch {
    /// What draws the rows.
    pub fn rows(&self) -> &SignRows {
        &self.rows
    }

    /// The weights that undo round 1's noise.
    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    /// Adds the number of friendships to `estimate`.
    fn with_friendships(&self, estimate: Estimate, returns: &Returns) -> Estimate {
        let (mut friendships, mut squares, mut present) = (Friendships::default(), 0.0, 0.0);
        for entry in returns.entries.iter().filter(|entry| entry.reply != Reply::Absent) {
            let (degree, spread) = self.rows.degree_behind(entry.bound);
            friendships.add(degree, self.rows.degree_noise().variance());
            squares += degree * degree - spread;
            present += 1.0;
        }
        // In a random order, users' numbers of higher friends are spread as those of lower friends are.
        let (present, sum) = (present / returns.entries.len().max(1) as f64, friendships.sum.max(1.0));
        friendships.publish(
            estimate,
            present,
            (1.0 - present) * present * present * squares.max(0.0) / (sum * sum),
        )
    }
}

impl SecondRound for Sketch {
    fn sealer(&self, _: u32) -> Box<dyn Sealer> {
        Box::<rule::Rows>::default()
    }

    fn layout(&self, _: u32, index: u32, _: &Row) -> Layout {
        Layout { frames: index, lengths_first: true, max_frame_bytes: self.rows.max_row_bytes(index) }
    }

    fn wanted(&self, _: u32, _: &Row, lower_friends: &[u32]) -> Vec<u32> {
        lower_friends.to_vec()
    }

    fn count(&self, view: &View<'_>, _: &mut dyn Rng) -> (u32, Tally) {
        let bound = view.own.bound();
        (bound, self.tally(bound, view.friends, |friend| view.frames.get(friend)))
    }

    fn noise(&self, _: Class, bound: u32) -> Scale {
        self.scale(bound)
    }

    fn largest_tally(&self, place: Place, row: &[u8], bound: u32) -> Option<f64> {
        // Each friend moves the tally by at most the sensitivity, and it starts at zero.
        Some(self.rows.most_friends(place.index, row, bound)? * self.sensitivity(bound) as f64 / 2.0)
    }

    fn bound_behind(&self, _: Class, row: &[u8]) -> u32 {
        self.rows.bound_behind(row)
    }

    fn estimate(&self, returns: &Returns) -> Option<Estimate> {
        Some(self.with_friendships(random_order::estimate(self, returns)?, returns))
    }
}

impl NoiseModel for Sketch {
    fn report_variance(&self, bound: u32) -> f64 {
        self.scale(bound).variance()
    }

    fn degree_behind(&self, bound: u32) -> (f64, f64) {
        self.rows.degree_behind(bound)
    }

    fn typical_bound(&self, degree: u32) -> u32 {
        degree + self.rows.alpha + (self.rows.degree_noise().get() / 2.0) as u32
    }

    fn gain(&self) -> f64 {
        1.0
    }

    /// A pair's term has a variance of about W², and is shared by all who have both as friends.
    fn row_variance(&self, shape: &Shape) -> f64 {
        let weight = self.weights.max_steps() as f64 / GRID as f64;
        (shape.wedges + shape.shared_wedges) * (weight * weight - shape.closure()).max(0.0)
    }
}
