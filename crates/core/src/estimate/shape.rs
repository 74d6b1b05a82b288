//! The sums over a graph that round 1's variance depends on.

use crate::{pairs, size::Size};

/// The clustering coefficient that forecasts assume, unless the network is denser than that.
const TYPICAL_CLUSTERING: f64 = 0.2;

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

    /// What to expect of a network of `size`, in a random order.
    pub(crate) fn typical(size: Size) -> Self {
        let users = f64::from(size.users);
        let sum = |value: fn(f64) -> f64| users * size.mean_over_lower_degrees(value);
        let wedges = sum(|degree| degree * (degree - 1.0).max(0.0) / 2.0)
            .min(pairs(size.users.into()) as f64 * users / 3.0);
        let (cubes, closure) = (sum(|degree| degree.powi(3)), TYPICAL_CLUSTERING.max(size.density()));
        Self {
            triangles: closure * wedges,
            wedges,
            cubes,
            shared_wedges: Self::SHARING * closure * cubes / 2.0,
        }
    }

    /// The share of wedges that are closed.
    pub fn closure(&self) -> f64 {
        if self.wedges > 0.0 { (self.triangles / self.wedges).clamp(0.0, 1.0) } else { 0.0 }
    }
}
