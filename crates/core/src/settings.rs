//! A survey's parameters as they travel, before a mechanism has checked them.

use std::{fmt, str::FromStr};

use crate::{
    epsilon::{Epsilon, Share},
    error::{ParameterError, by_name},
    kind::Kind,
};

/// The part of the budget that the 2-star count takes, when the clustering coefficient is wanted.
const STAR_PERCENT: u64 = 10;

/// How a client bounds what one friend can add to its count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clipping {
    /// A noisy degree bounds the list, and each friend has a capacity at both ends of a pair.
    #[default]
    Double,
    /// A noisy degree bounds the list.
    Edge,
    /// A public degree bounds the list.
    MaxDegree,
    /// The paper's Algorithm 2 to the letter. It is not private.
    Published,
}

impl Clipping {
    /// Every mode.
    pub const ALL: [Self; 4] = [Self::Double, Self::Edge, Self::MaxDegree, Self::Published];
}

impl fmt::Display for Clipping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Double => "double",
            Self::Edge => "edge",
            Self::MaxDegree => "max-degree",
            Self::Published => "published",
        })
    }
}

impl FromStr for Clipping {
    type Err = ParameterError;

    fn from_str(name: &str) -> Result<Self, ParameterError> {
        by_name(&Self::ALL, name)
    }
}

/// Parameters as they travel, not yet checked. A mechanism ignores the fields that it has no use for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// The mechanism.
    pub kind: Kind,
    /// The whole budget.
    pub epsilon: Epsilon,
    /// Whether to count 2-stars too.
    pub clustering: bool,
    /// The clipping mode.
    pub clipping: Clipping,
    /// The chance that ARR keeps a true edge, μ.
    pub keep_rate: f64,
    /// What is added to a noisy degree to make a bound, α.
    pub alpha: u32,
    /// The chance that a friend may pass the clipping threshold, β.
    pub beta: f64,
    /// The public degree bound of [`Clipping::MaxDegree`].
    pub max_degree: u32,
    /// The sketch's c, in 256ths.
    pub bits_per_friend: u32,
    /// The seed of the sketch's public hash.
    pub seed: u64,
}

impl Settings {
    /// Settings whose knobs are all still zero.
    pub(crate) fn blank(kind: Kind, epsilon: Epsilon) -> Self {
        let clipping = Clipping::default();
        Self {
            kind,
            epsilon,
            clustering: false,
            clipping,
            keep_rate: 0.0,
            alpha: 0,
            beta: 0.0,
            max_degree: 0,
            bits_per_friend: 0,
            seed: 0,
        }
    }

    /// What the triangle count may spend.
    pub(crate) fn triangle_budget(&self) -> Share {
        self.epsilon.whole().percent(if self.clustering { 100 - STAR_PERCENT } else { 100 })
    }

    /// What the noisy degree for the 2-star count spends, if there is one.
    pub(crate) fn star_budget(&self) -> Option<Share> {
        self.clustering.then(|| self.epsilon.whole().percent(STAR_PERCENT))
    }

    pub(crate) fn checked_alpha(&self) -> Result<u32, ParameterError> {
        if (1..=1_000_000).contains(&self.alpha) { Ok(self.alpha) } else { Err(ParameterError::Alpha) }
    }
}
