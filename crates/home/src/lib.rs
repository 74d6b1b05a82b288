//! A home: the agent that takes part for a server's willing accounts.
//!
//! This crate is a part of `triveil`, which pins its exact version. Run `triveil home`.

mod agent;
mod draw;
mod error;
mod journal;
mod lists;
mod metrics;
mod pace;
mod record;
pub mod source;
mod watch;

pub use self::{
    agent::{Agent, Step},
    draw::Home,
    error::{HomeError, Unreadable},
    journal::{journal_in, ledger},
    lists::Follows,
    metrics::Metrics,
    pace::Ceiling,
    watch::Watch,
};
