//! Makes up for missing reports, in proportion to a size that is known for everybody.

/// Sums for estimating Σ y over everybody from the respondents, as a ratio to a known size x.
#[derive(Default)]
pub(super) struct Ratio {
    x: f64,
    xx: f64,
    xy: f64,
    yy: f64,
    pub(super) noise: f64,
}

impl Ratio {
    pub(super) fn add(&mut self, x: f64, y: f64, noise: f64) {
        self.x += x;
        self.xx += x * x;
        self.xy += x * y;
        self.yy += y * y;
        self.noise += noise;
    }

    /// The factor that makes up for the missing, given the sum of x over everybody.
    pub(super) fn scale(&self, all: f64) -> f64 {
        if self.x > 0.0 { all / self.x } else { 1.0 }
    }

    /// The variance that choosing the respondents at random adds, given their sum of y.
    pub(super) fn sampling_variance(&self, all: f64, y: f64) -> f64 {
        let (scale, slope) = (self.scale(all), if self.x > 0.0 { y / self.x } else { 0.0 });
        let spread = self.yy - 2.0 * slope * self.xy + slope * slope * self.xx - self.noise;
        (scale * (scale - 1.0) * spread).max(0.0)
    }
}
