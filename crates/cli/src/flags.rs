//! The survey flags that `run`, `simulate`, `plan` and `survey create` share, and parsers for values.

use std::{fmt, str::FromStr, time::Duration};

use anyhow::{bail, ensure};
use triveil_core::{
    MAX_USERS,
    epsilon::Epsilon,
    mechanism::{Kind, Mechanism},
    parameters::Clipping,
    plan::{Request, Sampling, Size},
};
use triveil_lab::simulate::Baseline;

use crate::output::note;

/// Set on each flag, for `next_help_heading` would also claim the flags that follow these.
pub const HEADING: &str = "The survey";

fn kind_names() -> String {
    Kind::ALL.map(|kind| kind.to_string()).join(", ")
}

/// A value of `--mechanism`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice {
    Auto,
    Named(Kind),
    Baseline(Baseline),
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let all = Kind::ALL
            .map(Self::Named)
            .into_iter()
            .chain(Baseline::ALL.map(Self::Baseline))
            .chain([Self::Auto]);
        let found = all.into_iter().find(|choice| choice.to_string().eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| format!("expected {} or auto", kind_names()))
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Named(kind) => kind.fmt(f),
            Self::Baseline(baseline) => baseline.fmt(f),
        }
    }
}

/// Each list is swept, except in `survey create`, which takes one value of each.
#[derive(Clone, clap::Args)]
pub struct SurveyFlags {
    /// Everything that one user spends
    #[arg(long, help_heading = HEADING, value_name = "E", value_delimiter = ',', default_value = "1", value_parser = epsilon)]
    #[arg(allow_negative_numbers = true)]
    pub epsilon: Vec<Epsilon>,
    #[arg(help = format!("{}, or auto for the least noisy one that fits and that every client knows", kind_names()))]
    #[arg(long, help_heading = HEADING, value_name = "M", value_delimiter = ',')]
    pub mechanism: Vec<Choice>,
    /// The share of triangles that ARR keeps (the paper's μ*), or max [default: what fits the download]
    #[arg(long, help_heading = HEADING, value_name = "X", value_delimiter = ',', allow_negative_numbers = true)]
    pub sampling: Vec<Sampling>,
    /// The bits for each friend, in sketch and ranked [default: 1, or what fits --max-download]
    #[arg(long, help_heading = HEADING, value_name = "C", value_delimiter = ',', allow_negative_numbers = true)]
    pub bits_per_friend: Vec<f64>,
    /// The most that one user downloads, roster aside, such as 2MB. Chooses the two knobs above
    #[arg(long, help_heading = HEADING, value_name = "SIZE", value_delimiter = ',', value_parser = size)]
    pub max_download: Vec<u64>,
    /// double, edge, max-degree, or published (which is not private)
    #[arg(long, help_heading = HEADING, value_name = "K", value_delimiter = ',', default_value = "double")]
    pub clipping: Vec<Clipping>,
    /// What is added to a noisy degree to bound a list [default: from epsilon]
    #[arg(long, help_heading = HEADING, value_name = "A", allow_negative_numbers = true)]
    pub alpha: Option<u32>,
    /// The chance that a friend passes ARR's clipping threshold [default: 1e-3; 1e-6 for published]
    #[arg(long, help_heading = HEADING, value_name = "B", value_delimiter = ',', allow_negative_numbers = true)]
    pub beta: Vec<f64>,
    /// The public degree bound of max-degree clipping [default: the graph's, if there is one]
    #[arg(long, help_heading = HEADING, value_name = "D")]
    pub max_degree: Option<u32>,
    /// Also estimate the clustering coefficient, with a tenth of epsilon
    #[arg(long, help_heading = HEADING)]
    pub clustering: bool,
}

/// One combination of the flags' values.
#[derive(Clone, Copy, PartialEq)]
pub struct Cell {
    pub choice: Choice,
    pub request: Request,
}

fn or_none<T: Copy>(values: &[T], applies: bool) -> Vec<Option<T>> {
    if applies && !values.is_empty() { values.iter().copied().map(Some).collect() } else { vec![None] }
}

/// Each of `requests` once for each of `values`.
fn vary<T: Copy>(requests: Vec<Request>, values: &[T], set: impl Fn(&mut Request, T)) -> Vec<Request> {
    let with = |mut request: Request, value: T| {
        set(&mut request, value);
        request
    };
    requests.iter().flat_map(|request| values.iter().map(|&value| with(*request, value))).collect()
}

impl SurveyFlags {
    /// Every combination that makes a difference. With no `--mechanism`, those of `default`.
    pub fn cells(&self, default: &[Choice]) -> anyhow::Result<Vec<Cell>> {
        let lists = [
            self.epsilon.len(),
            self.sampling.len(),
            self.bits_per_friend.len(),
            self.max_download.len(),
            self.beta.len(),
        ];
        let combinations =
            lists.iter().fold(self.clipping.len() as f64, |product, &length| product * length.max(1) as f64);
        ensure!(combinations <= 10_000.0, "the lists give over 10,000 combinations: shorten them");
        // A value out of range is an error even where the mechanism would pass it over.
        let in_range =
            |sampling: &Sampling| !matches!(sampling, Sampling::Rate(rate) if !(*rate > 0.0 && *rate <= 1.0));
        ensure!(self.sampling.iter().all(in_range), "sampling must be above 0 and at most 1, or `max`");
        ensure!(self.beta.iter().all(|&beta| beta > 0.0 && beta < 1.0), "beta must be above 0 and below 1");
        ensure!(
            self.bits_per_friend.iter().all(|bits| (0.0625..=64.0).contains(bits)),
            "bits-per-friend must be from 0.0625 to 64"
        );

        let mut cells = Vec::new();
        for &choice in if self.mechanism.is_empty() { default } else { &self.mechanism } {
            let kind = match choice {
                Choice::Auto => None,
                Choice::Named(kind) => Some(kind),
                Choice::Baseline(_) => Some(Kind::OneRound),
            };
            // `auto` may turn any knob.
            let knobs = kind.map(Mechanism::knobs);
            let takes = |clipping: &Clipping| knobs.is_none_or(|it| it.clippings.contains(clipping));
            let mut clippings = self.clipping.clone();
            if knobs.is_some_and(|it| it.clippings.is_empty()) {
                clippings = vec![Clipping::default()];
            } else if self.mechanism.is_empty() || clippings.iter().any(takes) {
                clippings.retain(takes);
            }
            let samplings = match choice {
                Choice::Baseline(_) => vec![Some(Sampling::Max)],
                _ => or_none(&self.sampling, knobs.is_none_or(|it| it.sampling)),
            };
            let base = |&epsilon: &Epsilon| Request {
                alpha: self.alpha,
                max_degree: self.max_degree,
                clustering: self.clustering,
                ..Request::new(epsilon, kind)
            };
            let requests =
                vary(self.epsilon.iter().map(base).collect(), &clippings, |it, value| it.clipping = value);
            let requests = vary(requests, &samplings, |it, value| it.sampling = value);
            let bits = or_none(&self.bits_per_friend, knobs.is_none_or(|it| it.bits_per_friend));
            let requests = vary(requests, &bits, |it, value| it.bits_per_friend = value);
            let requests =
                vary(requests, &or_none(&self.max_download, true), |it, value| it.max_download = value);
            let with_beta = knobs.unwrap_or(Mechanism::knobs(Kind::Full)).beta;
            let requests = vary(requests, &or_none(&self.beta, !with_beta.is_empty()), |it, value| {
                it.beta = value.filter(|_| with_beta.contains(&it.clipping));
            });
            cells.extend(requests.into_iter().map(|request| Cell { choice, request }));
        }
        cells.dedup();
        let unused =
            |given: bool, used: fn(&Request) -> bool| given && !cells.iter().any(|cell| used(&cell.request));
        if unused(!self.sampling.is_empty(), |it| it.sampling.is_some()) {
            note("--sampling has no effect here: this mechanism's knob is --bits-per-friend");
        }
        if unused(!self.bits_per_friend.is_empty(), |it| it.bits_per_friend.is_some()) {
            note("--bits-per-friend has no effect here: this mechanism's knob is --sampling");
        }
        Ok(cells)
    }

    /// The same for the commands that speak the protocol, which has no baselines.
    pub fn requests(&self, default: &[Choice]) -> anyhow::Result<Vec<Request>> {
        if let Some(baseline) = self.mechanism.iter().find(|choice| matches!(choice, Choice::Baseline(_))) {
            bail!("{baseline} exists only in `triveil simulate`; use one-round here");
        }
        Ok(self.cells(default)?.into_iter().map(|cell| cell.request).collect())
    }
}

/// The size of a network that is not at hand as a graph.
#[derive(clap::Args)]
pub struct SizeFlags {
    /// The number of users to expect
    #[arg(long, help_heading = HEADING, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_USERS)))]
    pub users: Option<u32>,
    /// Their rough mean number of friends who take part too
    #[arg(long, help_heading = HEADING, value_name = "D", value_parser = mean_degree, allow_negative_numbers = true)]
    pub mean_degree: Option<f64>,
}

impl SizeFlags {
    /// The size, with `default` for what was not given.
    pub fn or(&self, default: Size) -> Size {
        let users = self.users.unwrap_or(default.users);
        if self.mean_degree > Some(f64::from(users - 1)) {
            note(&format!(
                "each of {users} users can have only {} friends among them, which is used as the mean",
                users - 1
            ));
        }
        Size { users, mean_degree: self.mean_degree.unwrap_or(default.mean_degree).min(f64::from(users - 1)) }
    }
}

fn epsilon(text: &str) -> Result<Epsilon, String> {
    Epsilon::new(text.trim().parse().unwrap_or(f64::NAN)).map_err(|error| error.to_string())
}

fn mean_degree(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|degree: &f64| degree.is_finite() && *degree >= 0.0)
        .ok_or("expected a number, 0 or more")
}

/// A number of bytes, such as `2MB` or `512KiB`.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = text.trim().parse().map(|size: bytesize::ByteSize| size.0);
    bytes.ok().filter(|&bytes| bytes > 0).ok_or("expected a size such as 500kB or 2MB")
}

/// A length of time, such as `90s` or `2h 30m`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let parsed = text.trim().parse().map(Duration::from_secs).or_else(|_| humantime::parse_duration(text));
    parsed
        .ok()
        .filter(|time| time.as_secs() <= u32::MAX.into())
        .ok_or("expected a time such as 90s, 15m or 2days")
}

/// A chance, or a share of the users.
pub fn share(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a number from 0 to 1")
}
