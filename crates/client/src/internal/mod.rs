//! What the `triveil` binary needs beyond an app: simulated users, measured connections and the
//! operator's calls. None of it is stable.

mod laboratory;
mod operator;

pub use self::{
    laboratory::{Dialer, MemoryStorage, fetch_roster, simulated_user, state, with_patience},
    operator::Operator,
};
pub use crate::retry::Observer;
