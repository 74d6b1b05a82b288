//! Triveil's mathematics: mechanisms, noise, codec, roster, estimates and planner.
//!
//! Nothing here does I/O or reads a clock, and every random draw takes the caller's generator.
//! The client, the server and the simulator all call this code.
//!
//! This crate is a part of `triveil` and `triveil-client`, which pin its exact version.
//! Programs should depend on `triveil-client`.

pub mod codec;
pub mod epsilon;
mod error;
pub mod estimate;
pub mod handle;
pub mod hash;
mod kind;
pub mod mechanism;
pub mod message;
pub mod noise;
pub mod parameters;
pub mod plan;
mod request;
pub mod respond;
pub mod roster;
mod row;
mod settings;
mod size;

/// The most users that one survey can hold.
pub const MAX_USERS: u32 = 1 << 24;

/// The number of unordered pairs among `items`.
pub fn pairs(items: u64) -> u64 {
    items * items.saturating_sub(1) / 2
}

/// The least value in `low..=high` that `passes`, or `high`. Once a value passes, all larger ones do.
fn least_passing(mut low: u64, mut high: u64, passes: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    high
}
