//! `ranked`: the sign sketch, with well-connected users first.
//!
//! A user reports on her lower friends, and her noise grows with their number. With hubs first
//! nobody has many. That lowers the noise, and makes honest reports so alike that a false one can be clamped.
//!
//! # Privacy
//! She releases four things, and the parts of her class add up to the triangles' budget exactly.
//!
//! 1. At enrolment, the number of all her friends with noise. One friend moves it by 1, so it costs εx.
//! 2. Her bound D, for ε0, and
//! 3. her row's bits, for ε1, both as in the sketch (`sketch/row.rs`).
//! 4. Her tally with noise of scale C/ε2. The terms' weights come from the message and the roster alone,
//!    and C from D and her class. Two-ended clipping holds for any such weights (`sketch/tally.rs`).
//!
//! The server picks her index and her class after it has seen x, and may pick them to suit itself. That
//! is adaptive composition, under one split: her row keeps the class that it was drawn in, and round 2
//! spends what that class leaves. So a server that lies about classes only adds noise.
//!
//! Both ends of a friendship release x, so relationship DP costs εx more than edge LDP.

mod bands;
mod class;
mod dropouts;
mod estimate;
mod forecast;
mod knobs;
mod outliers;
mod profile;

use std::sync::Arc;

use rand::Rng;

use self::class::Plan;
use super::{
    rounds::{FirstRound, RowError, SecondRound, View},
    sketch::{SignRows, rule, tally::sum_of_terms},
};
use crate::{
    epsilon::Share,
    estimate::{Estimate, Returns},
    message::{Claim, Layout, Sealer},
    noise::{Scale, Tally},
    row::{Class, Place, Row},
};

/// `ranked` with checked parameters.
#[derive(Clone, Debug)]
pub struct Ranked {
    /// εx.
    enrolment: Share,
    /// By class number.
    plans: Arc<[Plan]>,
}

impl Ranked {
    fn plan(&self, class: Class) -> &Plan {
        &self.plans[usize::from(class.number())]
    }

    /// What draws the rows of `class`.
    pub fn rows(&self, class: Class) -> &SignRows {
        &self.plan(class).rows
    }

    /// Counts for the user who drew `own`, and has the sorted lower `friends`.
    pub fn tally<'r>(
        &self,
        own: &Row,
        friends: &[u32],
        classes: &[Class],
        row_of: impl Fn(u32) -> &'r [u8],
    ) -> Tally {
        let plan = self.plan(own.class());
        let weight_of =
            |friend: u32, buckets: u32| self.plan(Place::among(classes, friend).class).weight(buckets);
        let parts =
            sum_of_terms(plan.rows.seed, friends, Some(plan.capacity(own.bound())), row_of, weight_of);
        Tally::new(parts * i128::from(plan.step()), plan.noise(own.bound()))
    }
}

impl FirstRound for Ranked {
    fn draw_row(&self, place: Place, lower_friends: &[u32], rng: &mut dyn Rng) -> Row {
        self.rows(place.class).draw_row(place, lower_friends, rng)
    }

    fn check_row(&self, place: Place, row: &[u8]) -> Result<(), RowError> {
        self.rows(place.class).check_row(place, row)
    }

    /// A home's accounts have the larger α and the larger noise.
    fn max_row_bytes(&self, index: u32) -> u64 {
        self.rows(Class::new(0, true)).max_row_bytes(index)
    }

    fn claim(&self, place: Place, row: &[u8]) -> Claim {
        self.rows(place.class).claim(place, row)
    }
}

impl SecondRound for Ranked {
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
        (view.own.bound(), self.tally(view.own, view.friends, view.classes, |friend| view.frames.get(friend)))
    }

    fn noise(&self, class: Class, bound: u32) -> Scale {
        self.plan(class).noise(bound)
    }

    fn largest_tally(&self, place: Place, row: &[u8], bound: u32) -> Option<f64> {
        let plan = self.plan(place.class);
        // Each term uses up capacity at two friends.
        Some(plan.rows.most_friends(place.index, row, bound)? * plan.sensitivity(bound) as f64 / 2.0)
    }

    fn bound_behind(&self, class: Class, row: &[u8]) -> u32 {
        self.rows(class).bound_behind(row)
    }

    fn estimate(&self, returns: &Returns) -> Option<Estimate> {
        self.sum_reports(returns)
    }
}
