//! From reports to estimates with 95% intervals, using only what the server legitimately has.

use std::collections::HashMap;

use crate::{
    mechanism::SecondRound,
    noise::{GRID, Scale},
    pairs,
    parameters::Parameters,
    respond::Report,
};

/// The normal quantile of a two-sided 95% interval.
const Z_95: f64 = 1.959_964;

/// An estimate with its 95% interval.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The estimate. A count is not clamped, so that it stays unbiased; noise can make it negative.
    pub estimate: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
}

impl Interval {
    /// An interval with given ends.
    #[doc(hidden)]
    pub fn new(estimate: f64, low: f64, high: f64) -> Self {
        Self { estimate, low, high }
    }

    /// A normal interval.
    #[doc(hidden)]
    pub fn around(estimate: f64, std_error: f64) -> Self {
        Self::new(estimate, estimate - Z_95 * std_error, estimate + Z_95 * std_error)
    }

    fn std_error(&self) -> f64 {
        (self.high - self.low) / (2.0 * Z_95)
    }

    /// Whether the interval holds `value`.
    pub fn covers(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// A survey's result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The triangles among participants.
    pub triangles: Interval,
    /// The standard error from round 1. It is modelled, for it depends on the graph.
    pub row_std_error: f64,
    /// The standard error from the noise of round 2. It is exact.
    pub count_std_error: f64,
    /// The standard error from making up for those who missed round 2.
    pub dropout_std_error: f64,
    /// The 2-stars among participants, if the survey counted them.
    pub two_stars: Option<Interval>,
    /// The clustering coefficient, 3 × triangles / 2-stars, within 0 to 1.
    pub clustering: Option<Interval>,
}

impl Estimate {
    /// The same estimate with the interval that it has if the reports held no noise, as in a simulation.
    pub fn without_count_noise(self) -> Self {
        let triangles = Interval::around(self.triangles.estimate, self.row_std_error);
        let clustering = self.two_stars.map(|two_stars| clustering(triangles, two_stars));
        Self { triangles, clustering, count_std_error: 0.0, ..self }
    }
}

/// What round 1's variance depends on. Sums are over users, and d is the number of lower friends.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    /// The triangles.
    pub triangles: f64,
    /// Σ d(d − 1)/2: the pairs that users look up.
    pub wedges: f64,
    /// Σ d³.
    pub cubes: f64,
    /// The ordered pairs of wedges that have the same two ends.
    pub shared_wedges: f64,
}

impl Shape {
    /// In a random community of any size and density, the shared wedges are this multiple of
    /// Σ (a user's triangles) × d. Four-cycles that close no triangle are missed.
    pub(crate) const SHARING: f64 = 2.0 / 3.0;

    /// The share of wedges that are closed.
    pub fn closure(&self) -> f64 {
        if self.wedges > 0.0 { (self.triangles / self.wedges).clamp(0.0, 1.0) } else { 0.0 }
    }
}

/// Sums for estimating Σ y over everybody from the respondents, as a ratio to a known size x.
#[derive(Default)]
struct Ratio {
    x: f64,
    xx: f64,
    xy: f64,
    yy: f64,
    noise: f64,
}

impl Ratio {
    fn add(&mut self, x: f64, y: f64, noise: f64) {
        self.x += x;
        self.xx += x * x;
        self.xy += x * y;
        self.yy += y * y;
        self.noise += noise;
    }

    /// The factor that makes up for the missing, given the sum of x over everybody.
    fn scale(&self, all: f64) -> f64 {
        if self.x > 0.0 { all / self.x } else { 1.0 }
    }

    /// The variance that choosing the respondents at random adds, given their sum of y.
    fn sampling_variance(&self, all: f64, y: f64) -> f64 {
        let (scale, slope) = (self.scale(all), if self.x > 0.0 { y / self.x } else { 0.0 });
        let spread = self.yy - 2.0 * slope * self.xy + slope * slope * self.xx - self.noise;
        (scale * (scale - 1.0) * spread).max(0.0)
    }
}

/// Adds up reports. Add them in rank order, so that the intervals are reproducible to the last bit.
pub struct Estimator<'a> {
    mechanism: &'a dyn SecondRound,
    star_variance: Option<f64>,
    participants: u32,
    reports: u32,
    sum: i128,
    /// The sum of the respondents' weights, exactly.
    weight: u128,
    triangles: Ratio,
    shape: Shape,
    star_sum: f64,
    stars: Ratio,
    /// The noise's variance for each bound seen; a threshold takes microseconds to find.
    variances: HashMap<u32, f64>,
}

impl<'a> Estimator<'a> {
    /// An estimator for a survey with this many participants. `None` if it has no round 2.
    pub fn new(parameters: &'a Parameters, participants: u32) -> Option<Self> {
        Some(Self {
            mechanism: parameters.mechanism().second_round()?,
            star_variance: parameters.star_budget().map(|budget| Scale::new(1, budget).variance()),
            participants,
            reports: 0,
            sum: 0,
            weight: 0,
            triangles: Ratio::default(),
            shape: Shape::default(),
            star_sum: 0.0,
            stars: Ratio::default(),
            variances: HashMap::new(),
        })
    }

    /// Adds the report of the participant with `rank`.
    pub fn add(&mut self, rank: u32, report: &Report) {
        let unit = GRID as f64 * self.mechanism.gain();
        let triangles = report.value as f64 / unit;
        let noise = self
            .variances
            .entry(report.bound)
            .or_insert_with(|| self.mechanism.noise(report.bound).variance());
        self.reports += 1;
        self.sum += i128::from(report.value);
        // A triangle is counted by its highest corner, so a user's share grows with the pairs below her.
        self.weight += u128::from(pairs(rank.into()));
        self.triangles.add(pairs(rank.into()) as f64, triangles, *noise / (unit * unit));

        let (degree, spread) = self.mechanism.degree_behind(report.bound);
        self.shape.wedges += (degree * (degree - 1.0) - spread) / 2.0;
        self.shape.cubes += degree * (degree * degree - 3.0 * spread);
        self.shape.shared_wedges += Shape::SHARING * triangles * degree;

        if let Some(variance) = self.star_variance {
            let degree = report.degree as f64;
            let stars = (degree * (degree - 1.0) - variance) / 2.0;
            self.star_sum += stars;
            // Var = v·(d − ½)² + 5v²/4 for Laplace noise of variance v; the noisy square runs v high.
            self.stars.add(1.0, stars, variance * ((degree - 0.5).powi(2) + variance / 4.0));
        }
    }

    /// The estimate. `None` if nobody who could hold a triangle reported, although somebody could.
    pub fn finish(self) -> Option<Estimate> {
        let participants = u128::from(self.participants);
        let all = participants * participants.saturating_sub(1) * participants.saturating_sub(2) / 6;
        if self.weight == 0 && all > 0 {
            return None;
        }
        let scale = if self.weight == all { 1.0 } else { all as f64 / self.weight as f64 };
        let counted = self.sum as f64 / GRID as f64 / self.mechanism.gain();
        let shape = Shape {
            triangles: (counted * scale).max(0.0),
            wedges: (self.shape.wedges * scale).max(0.0),
            cubes: (self.shape.cubes * scale).max(0.0),
            shared_wedges: (self.shape.shared_wedges * scale).max(0.0),
        };
        let row = self.mechanism.row_variance(&shape);
        let count = self.triangles.noise * scale * scale;
        let dropout =
            if self.weight == all { 0.0 } else { self.triangles.sampling_variance(all as f64, counted) };
        let triangles = Interval::around(counted * scale, (row + count + dropout).sqrt());

        let two_stars = self.star_variance.map(|_| {
            let (all, scale) = (f64::from(self.participants), self.stars.scale(self.participants.into()));
            let variance =
                self.stars.noise * scale * scale + self.stars.sampling_variance(all, self.star_sum);
            Interval::around(self.star_sum * scale, variance.sqrt())
        });
        Some(Estimate {
            triangles,
            row_std_error: row.sqrt(),
            count_std_error: count.sqrt(),
            dropout_std_error: dropout.sqrt(),
            two_stars,
            clustering: two_stars.map(|two_stars| clustering(triangles, two_stars)),
        })
    }
}

/// 3 × triangles / 2-stars, with an interval from the delta method.
pub fn clustering(triangles: Interval, two_stars: Interval) -> Interval {
    let ratio = if two_stars.estimate > 0.0 { 3.0 * triangles.estimate / two_stars.estimate } else { 0.0 };
    if two_stars.low <= 0.0 {
        return Interval::new(ratio.clamp(0.0, 1.0), 0.0, 1.0);
    }
    let std_error = (3.0 * triangles.std_error()).hypot(ratio * two_stars.std_error()) / two_stars.estimate;
    let Interval { estimate, low, high } = Interval::around(ratio.clamp(0.0, 1.0), std_error);
    Interval::new(estimate, low.max(0.0), high.min(1.0))
}
