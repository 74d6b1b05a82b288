//! The durable store: SQLite or PostgreSQL behind the same statements.
//!
//! Replicas agree through one row for each survey. A batch of uploads commits only together with an
//! update of that row which finds the phase open, and a phase closes by updating the same row. So
//! an upload is either stored and counted before the close, or not stored at all.

mod connection;
mod domains;
mod error;
mod file;
mod open;
mod postgres;
mod purge;
mod series;
mod service;
mod surveys;
mod uploads;

use std::sync::Arc;

use sqlx::AnyPool;

use self::connection::TimedConnection;
pub use self::{
    error::{Fault, StoreError},
    postgres::checked_url,
};
pub(crate) use self::{
    series::SeriesRecord,
    surveys::{NewSurvey, NextPhase, Record},
    uploads::{Batch, PhaseKey, Upload, UploadOutcome},
};

/// Each format's statements, from format 1 on.
const MIGRATIONS: [(&str, &str); 2] = [
    ("surveys and uploads", include_str!("migrations/0001_surveys_and_uploads.sql")),
    ("outages and series", include_str!("migrations/0002_outages_and_series.sql")),
];

#[derive(Clone)]
pub(crate) struct Store {
    /// SQLite takes one writer at a time, so there this is one connection.
    writers: AnyPool,
    readers: AnyPool,
    embedded: bool,
    name: Arc<str>,
    _relay: Option<Arc<postgres::Relay>>,
}

impl Store {
    /// What messages call the store: its file, if it has one.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    async fn reader(&self) -> Result<TimedConnection, StoreError> {
        TimedConnection::borrow(&self.readers, &self.name, self.embedded).await
    }

    /// Every write starts here, and none does once a later version has migrated the store.
    async fn writer(&self) -> Result<TimedConnection, StoreError> {
        let mut connection = TimedConnection::borrow(&self.writers, &self.name, self.embedded).await?;
        match connection.number(sqlx::query("SELECT MAX(version) FROM _sqlx_migrations")).await? {
            format if format > MIGRATIONS.len() as i64 => Err(StoreError::Newer(format)),
            _ => Ok(connection),
        }
    }
}
