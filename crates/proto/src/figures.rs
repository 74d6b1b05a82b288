//! Reports and results, to and from the wire.

use triveil_core::{
    estimate::{Clamp, Concentration, Estimate, Interval},
    respond::{Covered, PooledReport, Report},
};

use crate::{
    terms::{WireError, require},
    v1,
};

impl From<v1::Estimate> for Estimate {
    fn from(wire: v1::Estimate) -> Self {
        let interval = |wire: v1::Interval| Interval::new(wire.estimate, wire.low, wire.high);
        Self {
            triangles: interval(wire.triangles.unwrap_or_default()),
            two_stars: wire.two_stars.map(interval),
            clustering: wire.clustering.map(interval),
            row_std_error: wire.round_one_std_error,
            count_std_error: wire.round_two_std_error,
            dropout_std_error: wire.dropout_std_error,
            friendships: wire.friendships.map(interval),
            mean_degree: wire.mean_degree.map(interval),
            concentration: wire.concentration.map(|v1::Concentration { largest, triangles, two_stars }| {
                Concentration { largest, triangles, two_stars }
            }),
            clamp: wire.clamp.map(|it| Clamp {
                limit: it.limit,
                largest_shift: it.largest_shift,
                clamped: it.clamped_reports,
                unclamped: it.unclamped_estimate,
            }),
            homes: wire.homes,
            odd_homes: wire.odd_homes,
        }
    }
}

impl From<Estimate> for v1::Estimate {
    fn from(estimate: Estimate) -> Self {
        let interval = |it: Interval| v1::Interval { estimate: it.estimate, low: it.low, high: it.high };
        Self {
            triangles: Some(interval(estimate.triangles)),
            two_stars: estimate.two_stars.map(interval),
            clustering: estimate.clustering.map(interval),
            round_one_std_error: estimate.row_std_error,
            round_two_std_error: estimate.count_std_error,
            dropout_std_error: estimate.dropout_std_error,
            friendships: estimate.friendships.map(interval),
            mean_degree: estimate.mean_degree.map(interval),
            concentration: estimate.concentration.map(|Concentration { largest, triangles, two_stars }| {
                v1::Concentration { largest, triangles, two_stars }
            }),
            clamp: estimate.clamp.map(|it| v1::Clamp {
                limit: it.limit,
                largest_shift: it.largest_shift,
                clamped_reports: it.clamped,
                unclamped_estimate: it.unclamped,
            }),
            homes: estimate.homes,
            odd_homes: estimate.odd_homes,
        }
    }
}

impl From<Report> for v1::Report {
    fn from(Report { value, bound, degree }: Report) -> Self {
        Self { value, bound, degree }
    }
}

impl TryFrom<v1::PooledReport> for PooledReport {
    type Error = WireError;

    fn try_from(wire: v1::PooledReport) -> Result<Self, WireError> {
        let v1::PooledReport { value, indices, bounds, degrees } = wire;
        require(indices.is_sorted_by(|a, b| a < b), "a report's indices must rise")?;
        require(
            [bounds.len(), degrees.len()] == [indices.len(); 2],
            "give a bound and a degree for each index",
        )?;
        let accounts = indices.into_iter().zip(bounds).zip(degrees);
        Ok(Self {
            value,
            accounts: accounts.map(|((index, bound), degree)| Covered { index, bound, degree }).collect(),
        })
    }
}

impl From<PooledReport> for v1::PooledReport {
    fn from(PooledReport { value, accounts }: PooledReport) -> Self {
        let (indices, bounds, degrees) =
            accounts.into_iter().map(|it| (it.index, it.bound, it.degree)).collect();
        Self { value, indices, bounds, degrees }
    }
}
