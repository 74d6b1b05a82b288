//! Deletes the uploads of a survey that is over.

use triveil_proto::Phase;

use super::{Store, StoreError, surveys::number};

/// This many are deleted at a time, so that other surveys' uploads are not held up.
const ROWS_PER_PURGE: i64 = 2000;

impl Store {
    /// What is left of purged uploads.
    pub(crate) fn remains(&self) -> Option<&'static str> {
        (!self.embedded).then_some("their bytes stay in PostgreSQL's files and WAL until it reuses the space")
    }

    /// SQLite's log holds the deleted bytes, and cannot be emptied while anybody reads from it.
    async fn empty_log(&self) -> Result<(), StoreError> {
        let mut connection = self.writer().await?;
        // Uploads wait for as long as this does. 5 s is the driver's default.
        connection.execute(sqlx::query("PRAGMA busy_timeout = 100")).await?;
        let busy = connection.number(sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)")).await?;
        connection.execute(sqlx::query("PRAGMA busy_timeout = 5000")).await?;
        if busy == 0 { Ok(()) } else { Err(StoreError::Held) }
    }

    pub(crate) async fn purge(&self, serial: i64) -> Result<(), StoreError> {
        for phase in [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo] {
            let delete = "DELETE FROM uploads WHERE survey = $1 AND phase = $2 AND user_key IN \
                (SELECT user_key FROM uploads WHERE survey = $1 AND phase = $2 LIMIT $3)";
            while self
                .change(sqlx::query(delete).bind(serial).bind(number(phase)).bind(ROWS_PER_PURGE))
                .await?
            {}
        }
        if self.embedded {
            self.empty_log().await?;
        }
        self.change(sqlx::query("UPDATE surveys SET purged = 1 WHERE serial = $1").bind(serial))
            .await
            .map(drop)
    }
}
