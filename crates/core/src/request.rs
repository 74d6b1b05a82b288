//! What an operator asks for, and how much of a download budget a message may take.

use std::str::FromStr;

use crate::{epsilon::Epsilon, error::PlanError, kind::Kind, least_passing, settings::Clipping, size::Homes};

/// What a download limit sets aside for the calls, a new connection's settings and the framing.
const RESERVED_BYTES: u64 = 1024;
const RESERVED_SHARE: f64 = 0.004;

/// The largest message that keeps a user's download within `max_download`.
pub fn message_budget(max_download: u64) -> u64 {
    (max_download.saturating_sub(RESERVED_BYTES) as f64 * (1.0 - RESERVED_SHARE)) as u64
}

/// The paper's μ*.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    /// The largest that ε allows: Warner's randomized response.
    Max,
    /// This rate.
    Rate(f64),
}

impl FromStr for Sampling {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().eq_ignore_ascii_case("max") {
            return Ok(Self::Max);
        }
        text.trim().parse().map(Self::Rate).map_err(|_| "expected a rate such as 0.01, or `max`")
    }
}

/// What an operator asks for. What is `None` is chosen for her.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    /// The whole budget.
    pub epsilon: Epsilon,
    /// The mechanism; by default the least noisy one that fits.
    pub kind: Option<Kind>,
    /// ARR's μ*.
    pub sampling: Option<Sampling>,
    /// The sketch's c.
    pub bits_per_friend: Option<f64>,
    /// The most that one user downloads, roster aside.
    pub max_download: Option<u64>,
    /// The clipping mode.
    pub clipping: Clipping,
    /// α.
    pub alpha: Option<u32>,
    /// β.
    pub beta: Option<f64>,
    /// The public degree bound.
    pub max_degree: Option<u32>,
    /// Whether to estimate the clustering coefficient too.
    pub clustering: bool,
    /// The seed of the sketch's public hash.
    pub seed: u64,
    /// The homes to plan for.
    pub homes: Option<Homes>,
}

impl Request {
    /// A request that leaves everything else open.
    pub fn new(epsilon: Epsilon, kind: Option<Kind>) -> Self {
        Self {
            epsilon,
            kind,
            sampling: None,
            bits_per_friend: None,
            max_download: None,
            clipping: Clipping::default(),
            alpha: None,
            beta: None,
            max_degree: None,
            clustering: false,
            seed: 0,
            homes: None,
        }
    }

    /// Checks that a message of `bytes` fits the request's budget, if it has one.
    pub(crate) fn admit(&self, bytes: u64) -> Result<(), PlanError> {
        let Some(budget) = self.max_download.filter(|&budget| bytes > message_budget(budget)) else {
            return Ok(());
        };
        let needed = least_passing(0, u64::MAX / 2, |needed| message_budget(needed) >= bytes);
        Err(PlanError::OverBudget { budget, needed })
    }
}
