//! Undirected simple graphs: the type, exact counts, generators and file readers.

mod cliques;
mod count;
mod csr;
pub mod generate;
mod limits;
pub mod read;

pub use csr::Graph;
pub use limits::NoMemory;
