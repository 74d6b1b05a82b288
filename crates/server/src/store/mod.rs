//! The durable store: SQLite or PostgreSQL behind the same statements.
//!
//! Replicas agree through one row for each survey. A batch of uploads commits only together with an
//! update of that row which finds the phase open, and a phase closes by updating the same row. So
//! an upload is either stored and counted before the close, or not stored at all.

mod lease;
mod open;
mod surveys;
mod uploads;

use sqlx::AnyPool;
use tonic::Status;
use triveil_proto::Reason;

pub(crate) use self::{
    surveys::{Next, Record},
    uploads::{Shelf, Upload, Verdict},
};

/// The store cannot be used. The message never holds the store's address.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The address is not a PostgreSQL one.
    #[error("the store's address must look like postgres://user:password@host/database")]
    Address,
    /// A later version has migrated the store.
    #[error("the store has format {0}, which is newer than this version of Triveil knows: upgrade")]
    Newer(i64),
    /// The database failed.
    #[error("the store failed: {0}")]
    Database(String),
    /// The database did not answer.
    #[error("the store did not answer in time")]
    Timeout,
    /// The stored rows are past the server's limit.
    #[error("the rows take more memory than the server's max-graph-size")]
    GraphTooLarge,
    /// What is stored contradicts itself.
    #[error("the store is inconsistent: {0}")]
    Inconsistent(&'static str),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.to_string())
    }
}

impl From<StoreError> for Status {
    /// The cause goes to the log, and not to the caller.
    fn from(error: StoreError) -> Self {
        tracing::debug!(%error, "a call met a store failure");
        Reason::Store.because("the server's store is unavailable: try again")
    }
}

#[derive(Clone)]
pub(crate) struct Store {
    /// SQLite takes one writer at a time, so there this is one connection.
    writer: AnyPool,
    readers: AnyPool,
    embedded: bool,
}
