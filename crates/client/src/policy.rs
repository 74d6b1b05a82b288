//! The user's own limits, checked against public values alone and before any draw.

use triveil_core::parameters::Guarantee;

use crate::{
    error::{Error, ErrorKind},
    journal::unix_seconds,
    mode::Mode,
    survey::Survey,
};

const YEAR_SECONDS: u64 = 365 * 24 * 60 * 60;

/// The most that a user gives. Start from [`Policy::default`] and set the fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Policy {
    /// The largest ε of one survey. 2 by default.
    pub max_epsilon: f64,
    /// The largest ε of all the surveys in the journal together. 10 by default.
    pub max_total_epsilon: f64,
    /// Whether that total counts only the last 365 days. Off by default, so that it holds for life.
    ///
    /// This is a weaker promise: a friendship that lasts k years can then cost k times the total.
    pub renews_yearly: bool,
    /// The largest download: the roster and the message together. 200 MB by default.
    pub max_download_bytes: u64,
    /// The largest row that she might have to upload. 10 MB by default.
    pub max_upload_bytes: u64,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            max_epsilon: 2.0,
            max_total_epsilon: 10.0,
            renews_yearly: false,
            max_download_bytes: 200_000_000,
            max_upload_bytes: 10_000_000,
        }
    }
}

/// What taking part in a survey would cost. The client works it out; it is not the server's word.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Review {
    /// What the survey can learn.
    pub guarantee: Guarantee,
    /// Whether she also sends a noisy number of all her participating friends.
    pub sends_degree: bool,
    /// The largest download to expect, roster included.
    pub download_bytes: u64,
    /// The largest upload to expect.
    pub upload_bytes: u64,
    /// The ε that her other surveys have spent.
    pub spent_epsilon: f64,
    /// Whether the journal shows that she has agreed to these terms before.
    pub agreed: bool,
}

pub(crate) fn guarantee(survey: &Survey) -> Result<Guarantee, Error> {
    let refusal =
        || Error::new(ErrorKind::Policy, "the survey uses `published` clipping, which is not private");
    survey.terms().parameters.guarantee().ok_or_else(refusal)
}

/// A limit that is not a number allows nothing.
fn within(value: f64, limit: f64, what: &str, unit: &str) -> Result<(), Error> {
    if value <= limit {
        return Ok(());
    }
    let message =
        format!("{what} would be {value}{unit}, and your limit is {limit}{unit}: raise it, or stay out");
    Err(Error::new(ErrorKind::Policy, message))
}

impl Policy {
    /// Whether a charge from this time counts against the total.
    pub(crate) fn counts(&self, charged_unix_seconds: u64) -> bool {
        !self.renews_yearly || charged_unix_seconds.saturating_add(YEAR_SECONDS) > unix_seconds()
    }

    /// Checks a survey that is not yet charged, given the millionths that other surveys have spent.
    pub(crate) fn admit(&self, mode: Mode, survey: &Survey, spent: u64) -> Result<(), Error> {
        if mode.is_private() {
            guarantee(survey)?;
        }
        let epsilon = survey.terms().parameters.settings().epsilon;
        within(epsilon.get(), self.max_epsilon, "the survey's epsilon", "")?;
        let total = (spent + u64::from(epsilon.millionths())) as f64 / 1e6;
        within(total, self.max_total_epsilon, "your total epsilon", "")?;
        self.admit_bytes(survey)
    }

    pub(crate) fn admit_bytes(&self, survey: &Survey) -> Result<(), Error> {
        let (state, forecast) = (&survey.state, survey.forecast());
        let download = forecast.roster_bytes.saturating_add(forecast.download_bytes);
        within(download as f64, self.max_download_bytes as f64, "the download", " bytes")?;
        let row = survey.terms().parameters.mechanism().first_round().max_row_bytes(state.enrolled);
        within(
            row.max(forecast.upload_bytes) as f64,
            self.max_upload_bytes as f64,
            "the largest upload",
            " bytes",
        )
    }
}
