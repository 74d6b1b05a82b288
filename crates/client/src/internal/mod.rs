//! What the `triveil` binary needs beyond an app: simulated users, measured connections and the
//! operator's calls. None of it is stable.

mod ended;
mod laboratory;
mod operator;
mod sign_in;

pub use self::{
    ended::ended_surveys,
    laboratory::{Dialer, MemoryStorage, fetch_roster, simulated_user, state, with_patience},
    operator::Operator,
    sign_in::{begin_sign_in, finish_sign_in},
};
pub use crate::{journal::enrolments::Enrolment, retry::Observer};
