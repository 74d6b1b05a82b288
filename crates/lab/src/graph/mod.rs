//! Undirected simple graphs: the type, exact counts, generators and file readers.

mod cliques;
mod count;
mod csr;
pub mod generate;
pub mod read;

pub use csr::Graph;

/// The most users that a file may declare or a generator be asked for.
const MAX_USERS: u32 = 100_000_000;

/// The most edges that a file lists, a generator makes, or casts and projections expand to.
const MAX_EXPANDED_EDGES: u64 = 1_000_000_000;
