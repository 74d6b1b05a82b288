//! Predicts bytes and noise from the number of users and a rough mean degree.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::{
    estimate::Shape, mechanism::Mechanism, noise::GRID, pairs, parameters::Parameters, roster::Roster,
};

/// What one user's calls add to her download and upload: headers, acknowledgements and her token.
const CALL_BYTES_DOWN: f64 = 260.0;
const CALL_BYTES_UP: f64 = 1300.0;
/// What a download limit sets aside for those calls, a new connection's settings and the framing.
const RESERVED_BYTES: u64 = 1024;
const RESERVED_SHARE: f64 = 0.004;
/// What the store takes for each user, beside her row: three keyed records and their index.
const STORED_BYTES_PER_USER: f64 = 230.0;

/// Degrees are taken as log-normal with this σ. Their mean square is then 3.4 times the square of
/// their mean; friendship networks lie between 2 and 6.
const DEGREE_SPREAD: f64 = 1.1;
/// The clustering coefficient that the forecast assumes, and the highest that it takes as plausible.
const TYPICAL_CLUSTERING: f64 = 0.2;
const HIGH_CLUSTERING: f64 = 0.6;

/// The size of a network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    /// The number of users.
    pub users: u32,
    /// The mean number of friends.
    pub mean_degree: f64,
}

impl Size {
    /// The share of pairs who are friends.
    pub fn density(self) -> f64 {
        (self.mean_degree / (f64::from(self.users) - 1.0).max(1.0)).min(1.0)
    }

    /// The mean of `value` over users' numbers of lower friends.
    pub(crate) fn mean_over_lower_degrees(self, value: impl Fn(f64) -> f64) -> f64 {
        const RANKS: [f64; 4] = [0.125, 0.375, 0.625, 0.875];
        let points: Vec<(f64, f64)> = (-6..=9)
            .map(|step| {
                let z = f64::from(step) / 2.0;
                let chance = Normal::standard().cdf(z + 0.25) - Normal::standard().cdf(z - 0.25);
                (
                    chance,
                    (self.mean_degree * (DEGREE_SPREAD * (z - DEGREE_SPREAD / 2.0)).exp())
                        .min(self.users.into()),
                )
            })
            .collect();
        // Cutting the tail at the number of users lowers the mean, which is given.
        let total: f64 = points.iter().map(|point| point.0).sum();
        let mean = points.iter().map(|(chance, degree)| chance * degree).sum::<f64>() / total;
        let stretch = if mean > 0.0 { self.mean_degree.min(self.users.into()) / mean } else { 1.0 };
        let at = |degree: f64| {
            RANKS.iter().map(|rank| value(degree * stretch * rank)).sum::<f64>() / RANKS.len() as f64
        };
        points.iter().map(|&(chance, degree)| chance * at(degree)).sum::<f64>() / total
    }
}

/// A mechanism's bytes, without the transport's.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// The largest row.
    pub row: f64,
    /// All rows: the encoded E′.
    pub rows: f64,
    /// The largest message.
    pub message: f64,
    /// A size that the largest message is unlikely to pass.
    pub message_ceiling: f64,
}

/// What a user whose message has `message_bytes` reads at the socket, roster aside.
pub fn download_bytes(message_bytes: f64) -> u64 {
    (message_bytes * 1.0005 + CALL_BYTES_DOWN) as u64
}

/// The largest message that keeps a user's download within `max_download`.
pub fn message_budget(max_download: u64) -> u64 {
    (max_download.saturating_sub(RESERVED_BYTES) as f64 * (1.0 - RESERVED_SHARE)) as u64
}

/// The time that `bytes` take at the paper's 20 Mbps.
pub fn seconds_at_20_mbps(bytes: u64) -> f64 {
    bytes as f64 * 8.0 / 20e6
}

/// What to expect of a survey.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// The largest download, roster aside.
    pub download_bytes: u64,
    /// The largest upload.
    pub upload_bytes: u64,
    /// The roster.
    pub roster_bytes: u64,
    /// The encoded E′, which each server holds in memory during round 2.
    pub graph_bytes: u64,
    /// The space in the store.
    pub storage_bytes: u64,
    /// The estimate's standard error, in triangles.
    pub std_error: f64,
    /// The triangles in a highly clustered network of this size.
    pub plausible_triangles: f64,
}

impl Forecast {
    /// The forecast for a network of `size`.
    pub fn new(parameters: &Parameters, size: Size) -> Self {
        let (cost, users) = (parameters.mechanism().cost(size), f64::from(size.users));
        let sum = |value: &dyn Fn(f64) -> f64| users * size.mean_over_lower_degrees(value);
        let wedges = sum(&|degree| degree * (degree - 1.0).max(0.0) / 2.0)
            .min(pairs(size.users.into()) as f64 * users / 3.0);
        let (cubes, triangles) = (sum(&|degree| degree.powi(3)), TYPICAL_CLUSTERING * wedges);
        let variance = match (parameters.mechanism(), parameters.mechanism().second_round()) {
            (_, Some(mechanism)) => {
                let shared_wedges = Shape::SHARING * TYPICAL_CLUSTERING * cubes / 2.0;
                let noise =
                    sum(&|degree| mechanism.noise(mechanism.typical_bound(degree.round() as u32)).variance());
                mechanism.row_variance(&Shape { triangles, wedges, cubes, shared_wedges })
                    + noise / (GRID as f64 * mechanism.gain()).powi(2)
            }
            (Mechanism::OneRound(mechanism), None) => {
                mechanism.variance(users, users * size.mean_degree / 2.0, triangles)
            }
            (_, None) => f64::NAN,
        };
        let calls = if cost.message > 0.0 { 1.0 } else { 0.55 };
        Self {
            download_bytes: if cost.message > 0.0 {
                download_bytes(cost.message)
            } else {
                (calls * CALL_BYTES_DOWN) as u64
            },
            upload_bytes: (cost.row + calls * CALL_BYTES_UP) as u64,
            roster_bytes: Roster::expected_bytes(size.users),
            graph_bytes: cost.rows as u64,
            storage_bytes: (1.15 * cost.rows + STORED_BYTES_PER_USER * users) as u64,
            std_error: variance.sqrt(),
            plausible_triangles: HIGH_CLUSTERING * wedges,
        }
    }

    /// Whether the 95% interval would reach zero even in a highly clustered network.
    pub fn is_swamped(&self) -> bool {
        2.0 * self.std_error > self.plausible_triangles
    }
}
