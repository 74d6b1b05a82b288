//! Deletes the uploads of a survey that is over.

use triveil_proto::Phase;

use super::{Store, StoreError, surveys::number};

/// This many are deleted at a time, so that other surveys' uploads are not held up.
const ROWS_PER_PURGE: i64 = 2000;

impl Store {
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
            // The log still holds the deleted bytes.
            self.writer().await?.execute(sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)")).await?;
        }
        self.change(sqlx::query("UPDATE surveys SET purged = 1 WHERE serial = $1").bind(serial))
            .await
            .map(drop)
    }
}
