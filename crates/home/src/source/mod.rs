//! Where a home finds the accounts that have agreed, and their follows: its server's database, or two files.
//!
//! # Privacy
//! Whether a call fails, and which accounts take part, never depends on anybody's follows, but for
//! the one by which she agrees. Nothing here logs. A follow that cannot be read is left out, and
//! changes no other. Only the time that [`Source::follows`] takes depends on them: its caller pads it.

mod accounts_file;
mod census;
mod connection;
mod database;
mod domain;
mod error;
mod follows_file;
mod lines;
mod schema;
mod software;

use std::{fmt, path::PathBuf};

use triveil_core::handle::Handle;

pub use self::{census::Census, error::SourceError, software::Software};
use self::{census::Row, database::Database, domain::Domain, follows_file::FollowsFile};

/// A home's accounts and follows. Each call reads them afresh, and blocks: make it outside any async task.
#[derive(Clone)]
pub struct Source {
    domain: Domain,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Database(Box<Database>),
    Table { follows: PathBuf, accounts: PathBuf },
}

impl Source {
    /// The database of a server, at a `postgres://` or `sqlite:` address. Nothing is opened yet.
    ///
    /// The local followers of `consent_account` have agreed. Local accounts get `domain`, without which
    /// a source is good only for a [`census`](Self::census).
    pub fn database<'a>(
        url: &str,
        software: Software,
        consent_account: &str,
        domain: impl Into<Option<&'a str>>,
    ) -> Result<Self, SourceError> {
        let domain = match domain.into() {
            Some(domain) => Domain::parse(domain)?,
            None => Handle::parse(consent_account).map_or_else(|_| Domain::unknown(), |it| Domain::of(&it)),
        };
        let consent = domain.handle(consent_account).ok().filter(|handle| domain.holds(handle));
        let database = Database::new(url, software, consent.ok_or(SourceError::ConsentName)?)?;
        Ok(Self { domain, kind: Kind::Database(Box::new(database)) })
    }

    /// A table with the columns `follower` and `followed`, and a list of the accounts that have agreed.
    ///
    /// A name without a domain gets `domain`. If there is none, the list is read now, to take its own.
    pub fn table<'a>(
        follows: impl Into<PathBuf>,
        accounts: impl Into<PathBuf>,
        domain: impl Into<Option<&'a str>>,
    ) -> Result<Self, SourceError> {
        let (follows, accounts) = (follows.into(), accounts.into());
        let domain = domain.into().map_or_else(|| accounts_file::domain(&accounts), Domain::parse)?;
        Ok(Self { domain, kind: Kind::Table { follows, accounts } })
    }

    /// The domain of the local accounts, as handles spell it, if it is known.
    pub fn domain(&self) -> Option<&str> {
        self.domain.known()
    }

    /// Checks the connection, the schema and the grants without reading one follow, then gives the
    /// distinct, sorted accounts that agreed and may take part.
    pub fn accounts(&self) -> Result<Vec<Handle>, SourceError> {
        Ok(self.accounts_and_left_out()?.0)
    }

    /// Streams every accepted follow with at least one end among the accounts that agreed, as the
    /// follower and the followed, from one snapshot and in any order. Memory does not grow with the follows.
    ///
    /// A table also gives its other rows, and its repeats. No follow has the same account at both ends.
    pub fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), SourceError> {
        self.rows(&mut |row| {
            if let Row::Follow(follower, followed) = row {
                visit(follower, followed);
            }
        })
    }

    /// Totals for the admin. They are exact, and so must never be sent or logged.
    pub fn census(&self) -> Result<Census, SourceError> {
        let (accounts, left_out) = self.accounts_and_left_out()?;
        Census::take(&accounts, left_out, |visit| self.rows(visit))
    }

    fn accounts_and_left_out(&self) -> Result<(Vec<Handle>, u64), SourceError> {
        let (mut accounts, left_out) = match &self.kind {
            Kind::Database(database) => database.accounts(&self.domain)?,
            Kind::Table { follows, accounts } => {
                FollowsFile::open(follows)?;
                (accounts_file::read(accounts, &self.domain)?, 0)
            }
        };
        accounts.sort_unstable();
        accounts.dedup();
        Ok((accounts, left_out))
    }

    fn rows(&self, visit: &mut dyn FnMut(Row)) -> Result<(), SourceError> {
        let visit = &mut |row: Row| match row {
            Row::Follow(follower, followed) if follower == followed => {}
            row => visit(row),
        };
        match &self.kind {
            Kind::Database(database) => database.rows(&self.domain, visit),
            Kind::Table { follows, .. } => FollowsFile::open(follows)?.rows(&self.domain, visit),
        }
    }
}

impl fmt::Debug for Source {
    /// Leaves out the database's address, which may hold a password.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("domain", &self.domain()).finish_non_exhaustive()
    }
}
