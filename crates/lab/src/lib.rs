//! Triveil's laboratory: graph files, exact counts, the simulator, the load generator and charts.
//!
//! This crate is a part of `triveil`, which pins its exact version.

mod crowd;
pub mod graph;
pub mod report;
pub mod simulate;
pub mod swarm;
mod truth;

pub use self::{crowd::Crowd, truth::Truth};
