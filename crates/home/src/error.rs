//! Why a home cannot take a step. No error holds a follow, and none depends on one.

use triveil_client::Error;

/// A report for this many accounts fits in one request.
pub(crate) const MAX_ACCOUNTS: usize = 1_500_000;

/// Whatever keeps a source of follows from being read.
pub type Unreadable = Box<dyn std::error::Error + Send + Sync>;

/// A step failed. It can be taken again.
#[derive(Debug, thiserror::Error)]
pub enum HomeError {
    /// The server, the policy or the journal stopped it.
    #[error("{0}")]
    Client(#[from] Error),
    /// The accounts or the follows cannot be read.
    #[error(transparent)]
    Source(Unreadable),
    /// More accounts agreed than one report can name.
    #[error("{0} accounts have agreed, and a home speaks for at most {MAX_ACCOUNTS}")]
    TooMany(usize),
}
