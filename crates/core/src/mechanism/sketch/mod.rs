//! The sign sketch: every edge is kept, in about one bit, and all users download the same rows.
//!
//! Round 1 is in [`row`], round 2 in [`tally`]; each file opens with its proof of privacy.

mod pairs;
mod row;
mod rule;
mod tally;
mod weight;

use rand::Rng;

pub use self::weight::Weights;
use super::{ClientSampler, FirstRound, RowError, SecondRound, View};
use crate::{
    epsilon::Split,
    estimate::Shape,
    message::{Layout, Sealer},
    noise::{GRID, Scale, Tally},
    parameters::{Clipping, ParameterError, Settings},
    plan::{Cost, Size},
    respond::Row,
};

/// The sketch with checked parameters.
#[derive(Clone, Debug)]
pub struct Sketch {
    split: Split,
    two_ended: bool,
    alpha: u32,
    /// c, in units of 1/[`Self::FRACTION`].
    bits_per_friend: u32,
    seed: u64,
    weights: Weights,
}

impl Sketch {
    /// The bits per friend travel as a fraction with this denominator.
    pub const FRACTION: u32 = 256;
    /// The least and the most bits per friend, as they travel.
    pub const BITS_PER_FRIEND: std::ops::RangeInclusive<u32> = 16..=64 * Self::FRACTION;

    pub(crate) fn split(settings: &Settings) -> Split {
        Split::new(settings.triangle_budget(), 20, 40)
    }

    pub(super) fn new(settings: &Settings) -> Result<Self, ParameterError> {
        if !Self::BITS_PER_FRIEND.contains(&settings.bits_per_friend) {
            return Err(ParameterError::BitsPerFriend);
        }
        if !matches!(settings.clipping, Clipping::Double | Clipping::Edge) {
            return Err(ParameterError::SketchClipping);
        }
        let split = Self::split(settings);
        Ok(Self {
            split,
            two_ended: settings.clipping == Clipping::Double,
            alpha: settings.checked_alpha()?,
            bits_per_friend: settings.bits_per_friend,
            seed: settings.seed,
            weights: Weights::new(split.row, f64::from(Self::FRACTION) / f64::from(settings.bits_per_friend)),
        })
    }

    /// The same sketch under another public hash.
    pub fn with_seed(&self, seed: u64) -> Self {
        Self { seed, ..self.clone() }
    }

    /// The weights that undo round 1's noise.
    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    fn degree_noise(&self) -> Scale {
        Scale::new(1, self.split.degree)
    }

    /// The largest bound that an honest user at `index` practically ever draws.
    fn max_bound(&self, index: u32) -> u32 {
        index + self.alpha + self.degree_noise().reach() as u32
    }

    pub(super) fn cost(&self, size: Size) -> Cost {
        let row_bytes = |degree: f64| {
            // Clamping the noisy degree at zero raises its mean.
            let scale = self.degree_noise().get();
            let bound = degree + scale / 2.0 * (-degree / scale).exp() + f64::from(self.alpha);
            bound * f64::from(self.bits_per_friend) / f64::from(Self::FRACTION) / 8.0 + 0.5625
        };
        let users = f64::from(size.users);
        let rows = users * size.mean_over_lower_degrees(row_bytes);
        let message = rows + users;
        let largest_degree = (size.mean_degree * users.powf(0.33)).min(users);
        Cost {
            row: row_bytes(largest_degree),
            rows,
            message,
            message_ceiling: 1.03 * message + 8.0 * message.sqrt(),
        }
    }
}

impl FirstRound for Sketch {
    fn draw_row(&self, index: u32, lower_friends: &[u32], mut rng: &mut dyn Rng) -> Row {
        self.randomize::<ClientSampler>(index, lower_friends, &mut rng)
    }

    fn check_row(&self, index: u32, row: &[u8]) -> Result<(), RowError> {
        let buckets = row::buckets_of(row).ok_or(RowError::Malformed)?;
        if !(self.buckets(self.alpha)..=self.buckets(self.max_bound(index))).contains(&buckets) {
            return Err(RowError::Implausible);
        }
        Ok(())
    }

    fn max_row_bytes(&self, index: u32) -> u64 {
        u64::from(self.buckets(self.max_bound(index))) / 8 + 1
    }
}

impl SecondRound for Sketch {
    fn sealer(&self, _: u32) -> Box<dyn Sealer> {
        Box::<rule::Rows>::default()
    }

    fn layout(&self, _: u32, index: u32, _: &Row) -> Layout {
        Layout { frames: index, lengths_first: true, max_frame_bytes: self.max_row_bytes(index) }
    }

    fn wanted(&self, _: u32, _: &Row, lower_friends: &[u32]) -> Vec<u32> {
        lower_friends.to_vec()
    }

    fn count(&self, view: &View<'_>, _: &mut dyn Rng) -> (u32, Tally) {
        let bound = view.own.bound();
        (bound, self.tally(bound, view.friends, |friend| view.frames.get(friend)))
    }

    fn noise(&self, bound: u32) -> Scale {
        Scale::new(self.sensitivity(bound), self.split.count)
    }

    fn plausible(&self, index: u32, bound: u32, value: i64) -> bool {
        // Each friend moves the tally by at most the sensitivity, and it starts at zero.
        let friends = f64::from(index).min(f64::from(bound) + self.degree_noise().reach());
        (self.alpha..=self.max_bound(index)).contains(&bound)
            && value.unsigned_abs() as f64
                <= friends * self.sensitivity(bound) as f64 / 2.0 + self.noise(bound).reach()
    }

    fn degree_behind(&self, bound: u32) -> (f64, f64) {
        let scale = self.degree_noise();
        match bound.saturating_sub(self.alpha) {
            // A draw that was clamped to zero lay, on average, this far below it.
            0 => (0.5 - scale.get(), scale.variance() / 2.0),
            degree => (degree.into(), scale.variance()),
        }
    }

    fn typical_bound(&self, degree: u32) -> u32 {
        degree + self.alpha + (self.degree_noise().get() / 2.0) as u32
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
