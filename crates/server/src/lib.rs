//! Triveil's server: survey lifecycle, store, messages, authentication and metrics.
//!
//! No type here can hold a friend list, and the store holds salted keys in place of handles.
//!
//! This crate is a part of `triveil`, which pins its exact version. Run `triveil serve`.

mod admissions;
mod auth;
mod backup;
mod clock;
mod config;
mod jwt;
mod metrics;
mod net;
mod ops;
mod rpc;
pub mod secrets;
mod server;
pub mod sign_in;
mod store;
mod survey;

pub use self::{
    admissions::normal_domain,
    backup::{BackupError, back_up},
    clock::Clock,
    config::{Config, Limits, TlsFiles},
    server::{Server, StartError},
    store::checked_url as checked_postgres_url,
    store::{Fault, StoreError},
};
