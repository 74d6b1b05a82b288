//! The planner: what a survey will cost and how noisy it will be, before any privacy is spent.

mod choose;
mod forecast;

pub use self::{
    choose::{PlanError, Request, Sampling},
    forecast::{Cost, Forecast, Size, download_bytes, message_budget, seconds_at_20_mbps},
};
