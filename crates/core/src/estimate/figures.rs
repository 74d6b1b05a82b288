//! What a survey finds.

/// The normal quantile of a two-sided 95% interval.
pub(crate) const Z_95: f64 = 1.959_964;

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
    /// The friendships among participants, where the rows show them.
    pub friendships: Option<Interval>,
    /// The mean number of friends among participants, likewise.
    pub mean_degree: Option<Interval>,
    /// How much rests on a few reports, where there are reports.
    pub concentration: Option<Concentration>,
    /// What was done against liars, where the mechanism does anything.
    pub clamp: Option<Clamp>,
    /// The homes that sent a report.
    pub homes: u32,
    /// Those of them whose report is far from what their size suggests.
    pub odd_homes: u32,
}

/// The shares of the totals that the largest reports make up, each from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Concentration {
    /// Of the triangles, in the largest report.
    pub largest: f64,
    /// Of the triangles, in the [`Self::FEW`] largest reports of users on their own.
    pub triangles: f64,
    /// Of the 2-stars, in the [`Self::FEW`] largest degrees.
    pub two_stars: f64,
}

impl Concentration {
    /// The reports that count as a few.
    pub const FEW: usize = 5;
}

/// The clamp on the reports of users on their own. Sizes are in triangles.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clamp {
    /// The limit L. `None` if there were too few such reports to clamp any.
    pub limit: Option<f64>,
    /// The most that one false report moves the estimate: 2L, scaled for dropouts.
    pub largest_shift: Option<f64>,
    /// The reports that were cut to the limit.
    pub clamped: u32,
    /// The estimate from the reports as they came.
    pub unclamped: f64,
}

impl Estimate {
    /// Whether the interval is wider than the estimate is large, so that the result says little.
    pub fn is_mostly_noise(&self) -> bool {
        self.triangles.high - self.triangles.low > self.triangles.estimate
    }

    /// The same estimate with the interval that it has if the reports held no noise, as in a simulation.
    pub fn without_count_noise(self) -> Self {
        let triangles = Interval::around(self.triangles.estimate, self.row_std_error);
        let clustering = self.two_stars.map(|two_stars| clustering(triangles, two_stars));
        Self { triangles, clustering, count_std_error: 0.0, ..self }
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
