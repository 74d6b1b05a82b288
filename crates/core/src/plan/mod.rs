//! The planner: what a survey will cost and how noisy it will be, before any privacy is spent.

mod choose;
mod forecast;

pub use self::forecast::{Forecast, download_bytes, seconds_at_20_mbps};
pub use crate::{
    error::PlanError,
    request::{Request, Sampling, message_budget},
    size::{Cost, Homes, Size},
};
