//! One user: what she holds, and how far she has come in a survey.

use std::fmt;

use crate::{
    friends::{FriendList, Relation},
    journal::Journal,
    mode::Mode,
    policy::Policy,
    token::Token,
};

/// How far a user has come in a survey.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// She is on the roster. Come back in round 1.
    Enrolled,
    /// Her row is stored. Come back in round 2.
    RowSent,
    /// The server has acknowledged all that she had to send.
    Complete,
    /// The survey went on, or ended, without her.
    Missed,
}

impl Progress {
    /// Whether nothing is left for her to do.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Complete | Self::Missed)
    }
}

/// Gives her friends. It is the only way to them, so a test can see when it is taken.
pub(crate) type Friends = Box<dyn Fn(Relation) -> FriendList + Send + Sync>;

pub(crate) struct User {
    pub(crate) token: Token,
    pub(crate) friends: Friends,
    pub(crate) journal: Journal,
    pub(crate) policy: Policy,
    pub(crate) mode: Mode,
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User").field("policy", &self.policy).finish_non_exhaustive()
    }
}
