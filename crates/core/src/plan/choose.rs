//! Turns what an operator asks for into parameters: fills in defaults and fits a download budget.

use std::str::FromStr;

use super::{Forecast, Size, message_budget};
use crate::{
    epsilon::{Epsilon, Share},
    least_passing,
    mechanism::{
        Kind, Mechanism, arr::Arr, one_round::OneRound, randomized_row::RowRandomizer, sketch::Sketch,
    },
    message::max_absent_bytes,
    parameters::{Clipping, ParameterError, Parameters, Settings},
};

/// The download that ARR's sampling is fitted to when neither it nor a budget is given.
const DEFAULT_DOWNLOAD: u64 = 1_000_000;
/// More bits per friend than this lower the noise by under 4% in all.
const MOST_USEFUL_BITS: u32 = 4 * Sketch::FRACTION;
/// The search for μ tries this many rates in each factor of ten.
const RATES_PER_DECADE: u32 = 2_000;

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
        }
    }

    /// The parameters for a network of `size`. A knob that the request sets is taken as it is.
    pub fn resolve(&self, size: Size) -> Result<Parameters, PlanError> {
        if let Some(kind) = self.kind {
            return self.resolve_kind(kind, size);
        }
        let (mut fitting, mut errors) = (Vec::new(), Vec::new());
        for kind in Kind::TWO_ROUND {
            match self.resolve_kind(kind, size).and_then(|parameters| self.within_budget(parameters, size)) {
                Ok(parameters) => fitting.push((Forecast::new(&parameters, size).std_error, parameters)),
                // A mechanism that cannot serve the request drops out; a value out of range is an error.
                Err(
                    error @ (PlanError::OverBudget { .. }
                    | PlanError::Parameter(
                        ParameterError::SketchClipping | ParameterError::RateTooSmall,
                    )),
                ) => errors.push(error),
                Err(PlanError::Parameter(ParameterError::Sampling { .. })) if kind != Kind::Full => {}
                Err(error) => return Err(error),
            }
        }
        errors.sort_by_key(
            |error| if let PlanError::OverBudget { needed, .. } = error { *needed } else { u64::MAX },
        );
        let best = fitting.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|best| best.1).ok_or_else(|| errors.swap_remove(0))
    }

    /// Passes `parameters` on if their largest message is likely to fit the request's budget.
    pub fn within_budget(&self, parameters: Parameters, size: Size) -> Result<Parameters, PlanError> {
        let Some(budget) = self.max_download else { return Ok(parameters) };
        let ceiling = ceiling(&parameters, size);
        if ceiling <= message_budget(budget) {
            return Ok(parameters);
        }
        let needed = least_passing(0, u64::MAX / 2, |needed| message_budget(needed) >= ceiling);
        Err(PlanError::OverBudget { budget, needed })
    }

    fn resolve_kind(&self, kind: Kind, size: Size) -> Result<Parameters, PlanError> {
        let published = self.clipping == Clipping::Published;
        let mut settings = Settings {
            clustering: self.clustering,
            clipping: if kind == Kind::OneRound { Clipping::default() } else { self.clipping },
            ..Settings::blank(kind, self.epsilon)
        };
        let margin = |degree: Share| (4.0 / degree.get() - 1e-9).ceil().clamp(1.0, 1e6) as u32;
        match kind {
            Kind::Sketch => {
                settings.alpha = self.alpha.unwrap_or_else(|| margin(Sketch::split(&settings).degree));
                self.fit_bits(Settings { seed: self.seed, ..settings }, size)
            }
            Kind::OneRound => self.fit_rate(settings, settings.triangle_budget(), size),
            Kind::Full | Kind::OneNs | Kind::TwoNs => {
                let split = Arr::split(&settings);
                settings.alpha = self.alpha.unwrap_or(if published { 150 } else { margin(split.degree) });
                settings.beta = self.beta.unwrap_or(if published { 1e-6 } else { 1e-3 });
                if self.clipping == Clipping::MaxDegree {
                    settings.max_degree = self.max_degree.unwrap_or(0);
                }
                self.fit_rate(settings, split.row, size)
            }
        }
    }

    fn fit_bits(&self, settings: Settings, size: Size) -> Result<Parameters, PlanError> {
        let with = |bits_per_friend: u32| Parameters::new(Settings { bits_per_friend, ..settings });
        match (self.bits_per_friend, self.max_download) {
            (Some(bits), _) => Ok(with((bits * f64::from(Sketch::FRACTION)).round() as u32)?),
            (None, None) => Ok(with(Sketch::FRACTION)?),
            (None, Some(budget)) => {
                let least = *Sketch::BITS_PER_FRIEND.start();
                let over = |bits: u64| {
                    with(bits as u32 + 1).is_ok_and(|it| ceiling(&it, size) > message_budget(budget))
                };
                self.within_budget(
                    with(least_passing(least.into(), MOST_USEFUL_BITS.into(), over) as u32)?,
                    size,
                )
            }
        }
    }

    fn fit_rate(&self, settings: Settings, row: Share, size: Size) -> Result<Parameters, PlanError> {
        let with = |keep_rate: f64| Parameters::new(Settings { keep_rate, ..settings });
        let max = RowRandomizer::max_keep_rate(row);
        let parameters = match self.sampling {
            Some(Sampling::Max) => with(max)?,
            Some(Sampling::Rate(rate)) => {
                with(rate.powf(f64::from(settings.kind.sampling_power().unwrap_or(1)).recip()))?
            }
            None => {
                with(max)?;
                let budget = message_budget(self.max_download.unwrap_or(DEFAULT_DOWNLOAD));
                let rate = |steps: u64| max * 0.1f64.powf(steps as f64 / f64::from(RATES_PER_DECADE));
                let fits = |it: Parameters| ceiling(&it, size) <= budget && countable(&it, size);
                let done = |steps: u64| with(rate(steps + 1)).is_err() || with(rate(steps)).is_ok_and(fits);
                self.within_budget(with(rate(least_passing(0, (10 * RATES_PER_DECADE).into(), done)))?, size)?
            }
        };
        if countable(&parameters, size) { Ok(parameters) } else { Err(PlanError::TooMuchWork) }
    }
}

/// A size that the largest message is unlikely to pass. Absent users shorten the rows by more
/// than their own set takes, except in the smallest messages.
fn ceiling(parameters: &Parameters, size: Size) -> u64 {
    let message = parameters.mechanism().cost(size).message_ceiling as u64;
    if parameters.mechanism().second_round().is_some() {
        message.max(max_absent_bytes(size.users))
    } else {
        0
    }
}

fn countable(parameters: &Parameters, size: Size) -> bool {
    !matches!(parameters.mechanism(), Mechanism::OneRound(it) if it.work(size) > OneRound::MAX_WORK)
}
