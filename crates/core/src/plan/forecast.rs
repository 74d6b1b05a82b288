//! Predicts bytes and noise from the number of users and a rough mean degree.

use crate::{
    estimate::Shape,
    parameters::Parameters,
    roster::Roster,
    size::{Homes, Size},
};

/// What one user's calls add to her download and upload: headers, acknowledgements and her token.
const CALL_BYTES_DOWN: f64 = 260.0;
const CALL_BYTES_UP: f64 = 1300.0;
/// What the store takes for each user, beside her row: three keyed records and their index.
const STORED_BYTES_PER_USER: f64 = 230.0;

/// A survey whose standard error passes this share of a typical count is not worth its privacy.
const MOST_USEFUL_NOISE: f64 = 0.3;

/// What a user whose message has `message_bytes` reads at the socket, roster aside.
pub fn download_bytes(message_bytes: f64) -> u64 {
    (message_bytes * 1.0005 + CALL_BYTES_DOWN) as u64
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
    /// The triangles in a network of this size with typical clustering.
    pub typical_triangles: f64,
}

impl Forecast {
    /// The forecast for a network of `size`, where everybody takes part on her own.
    pub fn new(parameters: &Parameters, size: Size) -> Self {
        Self::through(parameters, size, None)
    }

    /// The same where most take part through `homes`.
    pub fn through(parameters: &Parameters, size: Size, homes: Option<Homes>) -> Self {
        let (mechanism, users) = (parameters.mechanism(), f64::from(size.users));
        let (cost, variance) = mechanism.forecast(size, homes);
        let calls = if cost.message > 0.0 { 1.0 } else { 0.55 };
        Self {
            download_bytes: if cost.message > 0.0 {
                download_bytes(cost.message)
            } else {
                (calls * CALL_BYTES_DOWN) as u64
            },
            upload_bytes: (cost.row + calls * CALL_BYTES_UP) as u64,
            roster_bytes: Roster::expected_bytes(size.users, mechanism.has_classes()),
            graph_bytes: cost.rows as u64,
            storage_bytes: (1.15 * cost.rows + STORED_BYTES_PER_USER * users) as u64,
            std_error: variance.sqrt(),
            typical_triangles: Shape::typical(size).triangles,
        }
    }

    /// The standard error as a share of a typical count.
    pub fn relative_error(&self) -> f64 {
        self.std_error / self.typical_triangles.max(1.0)
    }

    /// Whether the result would be mostly noise in a network with typical clustering.
    pub fn is_swamped(&self) -> bool {
        self.relative_error() > MOST_USEFUL_NOISE
    }
}
