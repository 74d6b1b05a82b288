//! What a mechanism says about itself: its knobs, its defaults, its costs and its steps.

use super::rounds::{FirstRound, SecondRound};
use crate::{
    epsilon::Share,
    error::{ParameterError, PlanError},
    message::max_absent_bytes,
    request::Request,
    settings::{Clipping, Settings},
    size::{Cost, Homes, Size},
};

/// Which parts of a request make a difference to a mechanism.
#[derive(Clone, Copy, Debug)]
pub struct Knobs {
    /// The clipping modes that it takes; none if it does not clip.
    pub clippings: &'static [Clipping],
    /// Those of them that have a β.
    pub beta: &'static [Clipping],
    /// Whether it has a μ*.
    pub sampling: bool,
    /// Whether it has a c.
    pub bits_per_friend: bool,
}

/// A mechanism's setting, as people and JSON are told it. What does not apply is `None`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Description {
    /// The clipping mode.
    pub clipping: Option<Clipping>,
    /// μ*.
    pub sampling: Option<f64>,
    /// c.
    pub bits_per_friend: Option<f64>,
    /// α.
    pub alpha: Option<u32>,
    /// β.
    pub beta: Option<f64>,
    /// What a user sends, for her consent.
    pub sent: &'static str,
}

/// How a mechanism comes to be.
pub(super) trait Build: Sized {
    const KNOBS: Knobs;

    /// Checks every range, and derives all rates and scales from ε.
    fn new(settings: &Settings) -> Result<Self, ParameterError>;

    /// Fills in the knobs of `open`: as `request` sets them, and otherwise for a network of `size`.
    fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError>;
}

/// A mechanism with checked parameters.
pub trait Design {
    /// Its setting.
    fn describe(&self) -> Description;

    /// Round 1.
    fn first_round(&self) -> &dyn FirstRound;

    /// Round 2, if there is one.
    fn second_round(&self) -> Option<&dyn SecondRound>;

    /// The bytes to expect for a network of `size`, without the transport's.
    fn cost(&self, size: Size) -> Cost;

    /// Those bytes, and the estimate's variance, where most take part through `homes`.
    fn forecast(&self, size: Size, homes: Option<Homes>) -> (Cost, f64);

    /// What the noisy degree at enrolment spends, if users send one.
    fn enrolment_budget(&self) -> Option<Share> {
        None
    }

    /// Each user's band, given the degrees from enrolment in key order. `None` if the roster has no classes.
    fn bands(&self, _degrees: &[i32]) -> Option<Vec<u8>> {
        None
    }

    /// Whether the roster gives each user a class.
    fn has_classes(&self) -> bool {
        self.bands(&[]).is_some()
    }

    /// Whether homes may pool their accounts' reports.
    fn takes_homes(&self) -> bool {
        false
    }

    /// Whether a server can work out the result in reasonable time.
    fn is_countable(&self, _size: Size) -> bool {
        true
    }

    /// A size that the largest message is unlikely to pass. Absent users shorten the rows by more
    /// than their own set takes, except in the smallest messages.
    fn largest_message(&self, size: Size) -> u64 {
        let ceiling = (self.cost(size).message_ceiling as u64).max(max_absent_bytes(size.users));
        self.second_round().map_or(0, |_| ceiling)
    }
}
