//! A borrowed database connection whose every step has a time limit.

use std::time::Duration;

use sqlx::{
    Any, AnyPool,
    any::{AnyArguments, AnyRow},
    pool::PoolConnection,
};

use super::StoreError;

/// A connection that the network has cut answers nothing, and reports no error either.
pub(super) const STEP_TIMEOUT: Duration = Duration::from_secs(15);

pub(super) type Query<'q> = sqlx::query::Query<'q, Any, AnyArguments>;

/// Unless its work ended cleanly, the connection is closed and not returned, which rolls back.
pub(super) struct Lease {
    connection: Option<PoolConnection<Any>>,
    in_step: bool,
    in_transaction: bool,
}

async fn timed<T>(in_step: &mut bool, step: impl Future<Output = sqlx::Result<T>>) -> Result<T, StoreError> {
    *in_step = true;
    let value = tokio::time::timeout(STEP_TIMEOUT, step).await.map_err(|_| StoreError::Timeout)??;
    *in_step = false;
    Ok(value)
}

impl Lease {
    pub(super) async fn from(pool: &AnyPool) -> Result<Self, StoreError> {
        Ok(Self { connection: Some(pool.acquire().await?), in_step: false, in_transaction: false })
    }

    /// The number of rows changed.
    pub(super) async fn execute(&mut self, query: Query<'_>) -> Result<u64, StoreError> {
        let connection = self.connection.as_deref_mut().expect("it is taken only in drop");
        Ok(timed(&mut self.in_step, query.execute(connection)).await?.rows_affected())
    }

    pub(super) async fn fetch(&mut self, query: Query<'_>) -> Result<Vec<AnyRow>, StoreError> {
        let connection = self.connection.as_deref_mut().expect("it is taken only in drop");
        timed(&mut self.in_step, query.fetch_all(connection)).await
    }

    pub(super) async fn begin(&mut self, statement: &'static str) -> Result<(), StoreError> {
        self.in_transaction = true;
        self.execute(sqlx::query(statement)).await.map(drop)
    }

    pub(super) async fn end(&mut self, commit: bool) -> Result<(), StoreError> {
        self.execute(sqlx::query(if commit { "COMMIT" } else { "ROLLBACK" })).await?;
        self.in_transaction = false;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.in_step || self.in_transaction {
            drop(self.connection.take().map(PoolConnection::detach));
        }
    }
}
