//! What the `triveil` binary needs beyond an app: simulated users, measured connections and the
//! operator's calls. None of it is stable.

mod domain_calls;
mod ended;
mod home_calls;
mod laboratory;
mod operator;
mod sign_in;
pub mod steps;

pub use self::{
    ended::ended_surveys,
    laboratory::{
        Dialer, MemoryStorage, fetch_roster, index_of, lie, open_policy, simulated_mode, simulated_user,
        state, watched_user, with_patience,
    },
    operator::Operator,
    sign_in::{begin_sign_in, finish_sign_in},
};
pub use crate::{journal::enrolments::Enrolment, retry::Observer};
