//! Why the store failed, in full for the operator and in outline for callers.

use std::{error::Error, path::PathBuf, sync::Arc};

use tonic::Status;
use triveil_proto::Reason;

/// The store cannot be used. The message names an embedded store's file, but never holds a database's address.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The address is not a PostgreSQL one.
    #[error("the store's address must look like postgres://user:password@host/database")]
    Address,
    /// A later version has migrated the store.
    #[error("the store has format {0}, which is newer than this version of Triveil knows: upgrade")]
    Newer(i64),
    /// The embedded store has lost its content.
    #[error(
        "{path} is {1}: restore it from a backup, or delete it with its -wal and -shm files to start with no surveys",
        path = .0.display()
    )]
    Lost(PathBuf, &'static str),
    /// The database failed.
    #[error("{store} {}: {source}", fault.describe())]
    Database {
        /// The embedded store's file, or what kind of database it is.
        store: Arc<str>,
        /// The kind of failure.
        fault: Fault,
        /// The driver's error.
        source: Box<dyn Error + Send + Sync>,
    },
    /// The database did not answer.
    #[error("the store did not answer in time")]
    Timeout,
    /// The stored rows are past the server's limit.
    #[error("the rows take more memory than the server's --max-graph-size: raise it, and the survey goes on")]
    GraphTooLarge,
    /// A stored value has another type than its column should.
    #[error("the store is inconsistent: {0}")]
    Column(#[from] sqlx::Error),
    /// What is stored contradicts itself.
    #[error("the store is inconsistent: {0}")]
    Inconsistent(&'static str),
}

/// What is wrong with a store, as far as anybody may be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// There is no space left.
    Full,
    /// It takes no writes.
    ReadOnly,
    /// The operating system fails a read or a write.
    Disk,
    /// Its content is not what was written.
    Damaged,
    /// A later version has migrated it.
    Newer,
    /// Anything else.
    Unavailable,
}

impl Fault {
    fn of(error: &sqlx::Error) -> Self {
        let code = error.as_database_error().and_then(|error| error.code()).unwrap_or_default();
        // PostgreSQL's codes have five characters. SQLite's are shorter numbers, with the kind in the low byte.
        let sqlite = code.parse::<u32>().ok().filter(|_| code.len() < 5).map(|code| code & 0xff);
        match (sqlite, &*code) {
            (Some(13), _) | (_, "53100") => Self::Full,
            (Some(8), _) | (_, "25006") => Self::ReadOnly,
            (Some(10), _) | (_, "58030") => Self::Disk,
            (Some(11 | 26), _) | (_, "XX001" | "XX002") => Self::Damaged,
            _ => Self::Unavailable,
        }
    }

    /// The rest of a sentence about the store.
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Full => "is on a full disk",
            Self::ReadOnly => "is read-only",
            Self::Disk => "is on a disk that is failing or full",
            Self::Damaged => "is damaged",
            Self::Newer => "has a newer format than this server knows",
            Self::Unavailable => "is unavailable",
        }
    }

    pub(crate) fn refusal(self) -> Status {
        Reason::Store.because(format!("the server's store {}", self.describe()))
    }
}

impl StoreError {
    pub(super) fn database(store: &Arc<str>, source: sqlx::Error) -> Self {
        Self::Database { store: store.clone(), fault: Fault::of(&source), source: source.into() }
    }

    pub(crate) fn fault(&self) -> Fault {
        match self {
            Self::Database { fault, .. } => *fault,
            Self::Newer(_) => Fault::Newer,
            Self::Lost(..) | Self::Column(_) | Self::Inconsistent(_) => Fault::Damaged,
            _ => Fault::Unavailable,
        }
    }
}

impl From<StoreError> for Status {
    /// The details go to the log, and not to the caller.
    fn from(error: StoreError) -> Self {
        tracing::debug!(%error, "a call met a store failure");
        error.fault().refusal()
    }
}
