//! A borrowed database connection whose every step has a time limit.

use std::{sync::Arc, time::Duration};

use sqlx::{
    Any, AnyPool, Row,
    any::{AnyArguments, AnyRow},
    pool::PoolConnection,
};

use super::StoreError;

/// A connection that the network has cut answers nothing, and reports no error either.
pub(super) const STEP_TIMEOUT: Duration = Duration::from_secs(15);

pub(super) type Query<'q> = sqlx::query::Query<'q, Any, AnyArguments>;

/// Unless its work ended cleanly, the connection is closed and not returned, which rolls back.
pub(super) struct TimedConnection {
    connection: Option<PoolConnection<Any>>,
    store: Arc<str>,
    embedded: bool,
    in_step: bool,
    in_transaction: bool,
}

/// One step of work on `store`.
pub(super) async fn timed<T>(
    store: &Arc<str>,
    step: impl Future<Output = sqlx::Result<T>>,
) -> Result<T, StoreError> {
    let outcome = tokio::time::timeout(STEP_TIMEOUT, step).await.map_err(|_| StoreError::Timeout)?;
    outcome.map_err(|error| StoreError::database(store, error))
}

impl TimedConnection {
    pub(super) async fn borrow(pool: &AnyPool, store: &Arc<str>, embedded: bool) -> Result<Self, StoreError> {
        let connection = Some(timed(store, pool.acquire()).await?);
        Ok(Self { connection, store: store.clone(), embedded, in_step: false, in_transaction: false })
    }

    /// The number of rows changed.
    pub(super) async fn execute(&mut self, query: Query<'_>) -> Result<u64, StoreError> {
        let connection = self.connection.as_deref_mut().expect("it is taken only in drop");
        self.in_step = true;
        let done = timed(&self.store, query.execute(connection)).await?;
        self.in_step = false;
        Ok(done.rows_affected())
    }

    pub(super) async fn fetch(&mut self, query: Query<'_>) -> Result<Vec<AnyRow>, StoreError> {
        let connection = self.connection.as_deref_mut().expect("it is taken only in drop");
        self.in_step = true;
        let rows = timed(&self.store, query.fetch_all(connection)).await?;
        self.in_step = false;
        Ok(rows)
    }

    /// The first value of an answer that must have one.
    pub(super) async fn number(&mut self, query: Query<'_>) -> Result<i64, StoreError> {
        let rows = self.fetch(query).await?;
        Ok(rows.first().ok_or(StoreError::Inconsistent("a row is missing"))?.try_get(0)?)
    }

    /// Starts a transaction that will write.
    pub(super) async fn begin(&mut self) -> Result<(), StoreError> {
        self.in_transaction = true;
        self.execute(sqlx::query(if self.embedded { "BEGIN IMMEDIATE" } else { "BEGIN" })).await.map(drop)
    }

    pub(super) async fn end(&mut self, commit: bool) -> Result<(), StoreError> {
        self.execute(sqlx::query(if commit { "COMMIT" } else { "ROLLBACK" })).await?;
        self.in_transaction = false;
        Ok(())
    }
}

impl Drop for TimedConnection {
    fn drop(&mut self) {
        if self.in_step || self.in_transaction {
            drop(self.connection.take().map(PoolConnection::detach));
        }
    }
}
