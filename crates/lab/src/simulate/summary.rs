//! What many runs of one setting come to.

use std::time::Duration;

use super::setting::{Baseline, Run, Setting};
use crate::Truth;

/// The runs of one setting on one graph. Errors are relative, as [`Truth::relative`] defines.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The setting.
    pub setting: Setting,
    /// The graph's counts.
    pub truth: Truth,
    /// The runs, in order.
    pub runs: Vec<Run>,
    /// The time that they took together.
    pub elapsed: Duration,
}

impl Summary {
    /// The mean of `value` over the runs.
    pub fn mean(&self, value: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(value).sum::<f64>() / self.runs.len() as f64
    }

    fn rms(&self, value: impl Fn(&Run) -> f64) -> f64 {
        self.mean(|run| value(run).powi(2)).sqrt()
    }

    fn error(&self, run: &Run) -> f64 {
        self.truth.error_of(run.estimate.triangles.estimate)
    }

    /// The mean absolute error.
    pub fn mean_error(&self) -> f64 {
        self.mean(|run| self.error(run).abs())
    }

    /// The root-mean-square error.
    pub fn rms_error(&self) -> f64 {
        self.rms(|run| self.error(run))
    }

    /// The mean signed error. The noise of round 2 has mean zero, so leaving it out sharpens this.
    pub fn bias(&self) -> f64 {
        self.mean(|run| self.truth.error_of(run.before_count_noise))
    }

    /// The root-mean-square error from round 1 and clipping.
    pub fn round_one_error(&self) -> f64 {
        self.rms(|run| self.truth.error_of(run.before_count_noise))
    }

    /// The root-mean-square error from the noise of round 2.
    pub fn round_two_error(&self) -> f64 {
        self.rms(|run| self.truth.relative(run.estimate.triangles.estimate - run.before_count_noise))
    }

    fn has_interval(&self) -> bool {
        !matches!(self.setting.baseline, Some(Baseline::Biased | Baseline::BiasReduced))
    }

    /// The share of runs whose interval holds the truth.
    pub fn coverage(&self) -> Option<f64> {
        self.has_interval()
            .then(|| self.mean(|run| run.estimate.triangles.covers(self.truth.triangles as f64).into()))
    }

    /// The mean width of the interval, in triangles.
    pub fn interval_width(&self) -> Option<f64> {
        self.has_interval().then(|| self.mean(|run| run.estimate.triangles.high - run.estimate.triangles.low))
    }

    /// The largest download of a run, on average.
    pub fn download_bytes(&self) -> u64 {
        self.mean(|run| run.download_bytes as f64) as u64
    }

    /// The clustering coefficient's mean, mean relative error and coverage, if it was estimated.
    pub fn clustering(&self) -> Option<[f64; 3]> {
        self.runs.first()?.estimate.clustering?;
        let (truth, of) = (self.truth.clustering(), |run: &Run| run.estimate.clustering.unwrap_or_default());
        Some([
            self.mean(|run| of(run).estimate),
            self.mean(|run| (of(run).estimate - truth).abs() / truth.max(0.001)),
            self.mean(|run| of(run).covers(truth).into()),
        ])
    }

    /// The RMS error and the coverage of the number of friendships, if it was estimated.
    pub fn friendships(&self) -> Option<[f64; 2]> {
        self.runs.first()?.estimate.friendships?;
        let (truth, of) = (self.truth.edges as f64, |run: &Run| run.estimate.friendships.unwrap_or_default());
        Some([
            self.rms(|run| (of(run).estimate - truth) / truth.max(1.0)),
            self.mean(|run| of(run).covers(truth).into()),
        ])
    }

    /// The mean limit L, and the mean of what the clamp took away, both relative, if reports were clamped.
    pub fn clamp(&self) -> Option<[f64; 2]> {
        self.runs.first()?.estimate.clamp?.limit?;
        let of = |run: &Run| run.estimate.clamp.unwrap_or_default();
        Some([
            self.mean(|run| self.truth.relative(of(run).limit.unwrap_or_default())),
            self.mean(|run| self.truth.relative(of(run).unclamped - run.estimate.triangles.estimate)),
        ])
    }

    /// The mean relative error of the 2-stars, if they were estimated.
    pub fn two_star_error(&self) -> Option<f64> {
        self.runs.first()?.estimate.two_stars?;
        let truth = self.truth.two_stars as f64;
        Some(
            self.mean(|run| {
                (run.estimate.two_stars.unwrap_or_default().estimate - truth).abs() / truth.max(1.0)
            }),
        )
    }
}
