//! Why a home cannot take a step. No error holds a follow, and none depends on one.

use triveil_client::{Error, ErrorKind};

/// A report for this many accounts fits in one request.
pub(crate) const MAX_ACCOUNTS: usize = 2_000_000;
/// The rows of all accounts are held in memory and in the journal, and a server's terms set their length.
pub(crate) const MAX_ROW_BYTES: u64 = 1 << 30;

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
    /// The survey's terms ask for more memory than a home gives.
    #[error(
        "under this survey's terms, the rows of all accounts could take over 1 GiB: ask its operator for a larger epsilon or a smaller alpha"
    )]
    RowsTooLong,
}

impl HomeError {
    /// Whether the same step would fail again, because of the survey's terms or its server.
    pub(crate) fn is_about_the_survey(&self) -> bool {
        match self {
            Self::Client(error) => matches!(error.kind(), ErrorKind::Policy | ErrorKind::Protocol),
            other => matches!(other, Self::RowsTooLong),
        }
    }
}
