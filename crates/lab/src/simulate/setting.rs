//! What a simulation is asked for, and what one run of it gives.

use std::fmt;

use triveil_core::{estimate::Estimate, parameters::Parameters};

use crate::crowd::Crowd;

/// An estimator over Warner's randomized response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Baseline {
    /// The triangles of the noisy graph, as they are.
    Biased,
    /// The estimator of Ye et al. (TKDE 2021), which corrects with noisy degrees.
    BiasReduced,
    /// The same as `one-round` at its largest sampling.
    Unbiased,
}

impl Baseline {
    /// Every baseline.
    pub const ALL: [Self; 3] = [Self::Biased, Self::BiasReduced, Self::Unbiased];
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Biased => "rr-biased",
            Self::BiasReduced => "rr-bias-reduced",
            Self::Unbiased => "rr-unbiased",
        })
    }
}

/// What to simulate.
#[derive(Clone, Debug)]
pub struct Setting {
    /// The mechanism's parameters.
    pub parameters: Parameters,
    /// Another estimator for the rows of `one-round` at its largest sampling.
    pub baseline: Option<Baseline>,
    /// Leaves out the noise of round 2, which is not private.
    pub without_count_noise: bool,
    /// Counts 2-stars with the paper's algorithm, which spends ε once more.
    pub paper_two_stars: bool,
    /// The homes and the liars. They are placed anew in each run.
    pub crowd: Crowd,
    /// The share of the graph's users who enrol. The others still count in a user's x.
    pub turnout: f64,
    /// The chance that a user misses each round.
    pub dropout: f64,
    /// A home that misses round 2. The largest is 0.
    pub silent_home: Option<u32>,
}

impl Setting {
    /// The mechanism just as the service runs it.
    pub fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            baseline: None,
            without_count_noise: false,
            paper_two_stars: false,
            crowd: Crowd::default(),
            turnout: 1.0,
            dropout: 0.0,
            silent_home: None,
        }
    }

    /// The mechanism's name, or the baseline's.
    pub fn name(&self) -> String {
        self.baseline
            .map_or_else(|| self.parameters.settings().kind.to_string(), |baseline| baseline.to_string())
    }

    /// The ε of edge LDP that a user spends in all; `None` if the setting is not private.
    pub fn edge_ldp(&self) -> Option<f64> {
        let spent = self.parameters.guarantee()?.edge_ldp * if self.paper_two_stars { 2.0 } else { 1.0 };
        (!self.without_count_noise).then_some(spent)
    }
}

/// One simulated survey.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// What the server would publish.
    pub estimate: Estimate,
    /// The triangles that it would find without the noise of round 2.
    pub before_count_noise: f64,
    /// The largest download, roster aside.
    pub download_bytes: u64,
}
