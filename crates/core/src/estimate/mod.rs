//! From reports to estimates with 95% intervals, using only what the server legitimately has.

mod figures;
pub(crate) mod friendships;
pub(crate) mod random_order;
mod ratio;
mod returns;
mod shape;
pub(crate) mod totals;

pub(crate) use self::figures::Z_95;
pub use self::{
    figures::{Clamp, Concentration, Estimate, Interval, clustering},
    returns::{Entry, Reply, Returns},
    shape::Shape,
};
