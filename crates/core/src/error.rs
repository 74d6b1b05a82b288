//! Why parameters are refused, and why none can be found for a request.

use std::fmt;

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
    /// `ranked` has no such clipping.
    #[error("ranked takes only double clipping")]
    RankedClipping,
    /// The mechanism has no pooled reports.
    #[error("only ranked takes homes: add --mechanism ranked")]
    Homes,
    /// One round cannot count 2-stars among participants.
    #[error("one-round does not combine with clustering: choose a two-round mechanism")]
    OneRoundClustering,
    /// A name is none of the known ones.
    #[error("expected one of {0}")]
    Name(String),
}

/// No parameters meet the request.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PlanError {
    /// A value is out of range.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// The smallest setting is over the budget.
    #[error(
        "no setting fits a download of {budget} bytes: raise max-download to {needed} bytes, which leaves room for chance and for the calls"
    )]
    OverBudget {
        /// The budget.
        budget: u64,
        /// The least budget that would do.
        needed: u64,
    },
    /// The server could not count the noisy triangles in reasonable time.
    #[error(
        "one-round would take too long to count at this size: lower sampling, or use a two-round mechanism"
    )]
    TooMuchWork,
}

/// Finds the member of `all` that prints as `name`.
pub(crate) fn by_name<T: Copy + fmt::Display>(all: &[T], name: &str) -> Result<T, ParameterError> {
    let names: Vec<String> = all.iter().map(T::to_string).collect();
    let found = names.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
    found.map(|at| all[at]).ok_or_else(|| ParameterError::Name(names.join(", ")))
}
