//! A survey's public parameters, checked once where they enter, and the guarantee that they give.

use std::fmt;

use crate::{epsilon::Share, mechanism::Mechanism};
pub use crate::{
    error::ParameterError,
    settings::{Clipping, Settings},
};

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
        self.settings.star_budget()
    }

    /// The guarantee, or `None` where none can be claimed.
    pub fn guarantee(&self) -> Option<Guarantee> {
        // Only the higher end of an edge reports on it, except in a noisy degree, which both release.
        let whole = self.settings.epsilon.whole();
        let twice = [self.star_budget(), self.mechanism.enrolment_budget()].into_iter().flatten();
        let relationship_dp = twice.fold(whole, Share::plus).get();
        (self.settings.clipping != Clipping::Published)
            .then(|| Guarantee { edge_ldp: whole.get(), relationship_dp })
    }
}
