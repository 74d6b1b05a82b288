//! A home: the agent that takes part for a server's willing accounts.

pub mod source;
