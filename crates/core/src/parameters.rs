//! A survey's public parameters, checked once where they enter, and the guarantee that they give.

use std::{fmt, str::FromStr};

use crate::{
    epsilon::{Epsilon, Share},
    mechanism::{Kind, Mechanism},
};

/// The part of the budget that the 2-star count takes, when the clustering coefficient is wanted.
const STAR_PERCENT: u64 = 10;

/// A parameter is out of range. Each message names the range.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ParameterError {
    /// ε is out of range or not a number.
    #[error("epsilon must be a number from 0.01 to 100")]
    Epsilon,
    /// μ* is out of range or not a number.
    #[error(
        "sampling must be above 0 and at most {max:.4} for this mechanism and epsilon (`max` gives that)"
    )]
    Sampling {
        /// The largest μ*.
        max: f64,
    },
    /// The background rate is too small to draw accurately.
    #[error(
        "noisy edges would be rarer than 1e-9, which cannot be drawn accurately: raise sampling or lower epsilon"
    )]
    RateTooSmall,
    /// α is out of range.
    #[error("alpha must be a whole number from 1 to 1000000")]
    Alpha,
    /// β is out of range.
    #[error("beta must be above 0 and below 1")]
    Beta,
    /// The public degree bound is missing or out of range.
    #[error("max-degree clipping needs a max-degree from 1 to 16777216")]
    MaxDegree,
    /// c is out of range.
    #[error("bits-per-friend must be from 0.0625 to 64")]
    BitsPerFriend,
    /// The sketch has no such clipping.
    #[error("the sketch takes double or edge clipping")]
    SketchClipping,
    /// One round cannot count 2-stars among participants.
    #[error("one-round does not combine with clustering: choose a two-round mechanism")]
    OneRoundClustering,
    /// A name is none of the known ones.
    #[error("expected one of {0}")]
    Name(String),
}

/// Finds the member of `all` that prints as `name`.
pub(crate) fn by_name<T: Copy + fmt::Display>(all: &[T], name: &str) -> Result<T, ParameterError> {
    let names: Vec<String> = all.iter().map(T::to_string).collect();
    let found = names.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
    found.map(|at| all[at]).ok_or_else(|| ParameterError::Name(names.join(", ")))
}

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

    pub(crate) fn checked_alpha(&self) -> Result<u32, ParameterError> {
        if (1..=1_000_000).contains(&self.alpha) { Ok(self.alpha) } else { Err(ParameterError::Alpha) }
    }
}

/// What a survey promises each user, with δ = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Guarantee {
    /// The ε of edge local differential privacy: one friend more or less in one user's list.
    /// It holds whatever the server sends.
    pub edge_ldp: f64,
    /// The ε of relationship differential privacy: one friendship, in both users' lists.
    /// A server that gives the two users different rosters can raise it to twice `edge_ldp`.
    pub relationship_dp: f64,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { edge_ldp, relationship_dp } = self;
        let twice = 2.0 * edge_ldp;
        write!(
            f,
            "ε = {edge_ldp} edge LDP, ε = {relationship_dp} relationship DP ({twice} if the server lies about the roster), δ = 0"
        )
    }
}

/// Checked parameters.
#[derive(Clone, Debug)]
pub struct Parameters {
    settings: Settings,
    mechanism: Mechanism,
}

impl Parameters {
    /// Checks every range, and derives all rates and scales from ε.
    pub fn new(settings: Settings) -> Result<Self, ParameterError> {
        Ok(Self { mechanism: Mechanism::new(&settings)?, settings })
    }

    /// The parameters as they travel.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The mechanism, ready to run.
    pub fn mechanism(&self) -> &Mechanism {
        &self.mechanism
    }

    /// What the noisy degree for the 2-star count spends, if there is one.
    pub fn star_budget(&self) -> Option<Share> {
        self.settings.clustering.then(|| self.settings.epsilon.whole().percent(STAR_PERCENT))
    }

    /// The guarantee, or `None` where none can be claimed.
    pub fn guarantee(&self) -> Option<Guarantee> {
        // Only the higher end of an edge reports on it, except in the 2-star count, where both do.
        let twice = if self.settings.clustering { STAR_PERCENT } else { 0 };
        let whole = self.settings.epsilon.whole();
        (self.settings.clipping != Clipping::Published)
            .then(|| Guarantee { edge_ldp: whole.get(), relationship_dp: whole.percent(100 + twice).get() })
    }
}
