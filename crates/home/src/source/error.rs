//! Why a source cannot be read.

use std::{io, path::PathBuf};

use triveil_core::handle::HandleError;

/// Why a source cannot be read. It never holds a follow or a password, and never depends on a follow.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum SourceError {
    #[error("the domain must be what follows the @ in your users' handles, such as social.example")]
    Domain,
    #[error("the consent account must be a user name on your own domain, such as `survey`")]
    ConsentName,
    #[error("the database has no local account `{0}`: make it, for users agree by following it")]
    NoConsentAccount(String),
    #[error("the database's address must be postgres://USER@HOST/NAME or sqlite:FILE")]
    Address,
    #[error("{0} keeps its data in PostgreSQL: give a postgres:// address")]
    NotSqlite(&'static str),
    #[error("cannot open the SQLite file")]
    SqliteFile(#[source] io::Error),
    #[error("cannot connect to the home's database")]
    Connect(#[source] sqlx::Error),
    #[error("the home's database did not answer: check its host and port")]
    Timeout,
    #[error("cannot read the home's database")]
    Read(#[source] sqlx::Error),
    #[error("cannot start the database's driver")]
    Runtime(#[source] io::Error),
    #[error(
        "this is a standby that cancels long queries, so a failure could tell how many follows there are: \
         use the primary, or set max_standby_streaming_delay and max_standby_archive_delay to -1"
    )]
    Standby,
    #[error(
        "the database lacks {software}'s {missing}: check the database's name and the software, \
         or export the follows as a table"
    )]
    Schema { software: &'static str, missing: String },
    #[error(
        "the database's role may not read {columns}: run what `triveil home grants --software {software}` prints"
    )]
    Grants { software: &'static str, columns: String },
    #[error("cannot read {}", path.display())]
    File { path: PathBuf, source: io::Error },
    #[error("{} is not a plain file: it is read more than once, so a pipe or a folder will not do", .0.display())]
    NotAFile(PathBuf),
    #[error(
        "{} must be a text table, such as CSV, under a header that names the columns `follower` and `followed` once each",
        .0.display()
    )]
    Header(PathBuf),
    #[error("{}, line {line}: this is not an account's name", path.display())]
    Account { path: PathBuf, line: u64, source: HandleError },
    #[error(
        "{}, line {line}: this may be a header or an account's name; make the first line `account`, above the names alone",
        path.display()
    )]
    NameOrHeader { path: PathBuf, line: u64 },
    #[error(
        "{}, line {line}: there is more than one column; list only the accounts that agreed, one to a line",
        path.display()
    )]
    Columns { path: PathBuf, line: u64 },
    #[error("{}, line {line}: this account is not on {domain}, and a home speaks only for its own", path.display())]
    Foreign { path: PathBuf, line: u64, domain: String },
}
