//! The one row about the service: its heartbeat, by which outages are measured, and its issuer's key.

use rand::RngExt;
use sqlx::{AssertSqlSafe, Row};
use triveil_proto::Phase;

use super::{Store, StoreError, surveys::number};

/// A longer time without a heartbeat from any replica is an outage.
const OUTAGE_MS: i64 = 3000;

impl Store {
    /// Notes that the service is up. After an outage, it moves each open phase's deadline by the
    /// time that was lost, and returns that time. Of all replicas, only the first one back sees the gap.
    ///
    /// A full disk may still take so small a write, so this also writes and deletes an upload of `trial_bytes`.
    pub(crate) async fn heartbeat(&self, trial_bytes: usize) -> Result<Option<i64>, StoreError> {
        let mut connection = self.writer().await?;
        connection.begin().await?;
        if trial_bytes > 0 {
            // Random, for PostgreSQL compresses. No survey has the serial 0.
            let mut body = vec![0u8; trial_bytes];
            rand::rng().fill(&mut body[..]);
            let insert = "INSERT INTO uploads (survey, phase, user_key, body) VALUES (0, 0, $1, $2)";
            connection.execute(sqlx::query(insert).bind(&rand::random::<[u8; 16]>()[..]).bind(body)).await?;
            connection.execute(sqlx::query("DELETE FROM uploads WHERE survey = 0")).await?;
        }
        // The database's clock, so that replicas whose clocks differ see no gap between them.
        let now = match self.embedded {
            true => "CAST(unixepoch('subsec') * 1000 AS BIGINT)",
            false => "CAST(extract(epoch FROM clock_timestamp()) * 1000 AS BIGINT)",
        };
        let beat = format!(
            "UPDATE service SET gap_ms = CASE heartbeat_ms WHEN 0 THEN 0 ELSE {now} - heartbeat_ms END, \
             heartbeat_ms = {now} RETURNING gap_ms"
        );
        let gap = connection.number(sqlx::query(AssertSqlSafe(beat))).await?;
        let mut given_back = None;
        if gap > OUTAGE_MS {
            let extend = "UPDATE surveys SET deadline_ms = deadline_ms + $1 WHERE phase < $2 AND closing = 0";
            let moved = connection.execute(sqlx::query(extend).bind(gap).bind(number(Phase::Done))).await?;
            given_back = (moved > 0).then_some(gap);
        }
        connection.end(true).await?;
        Ok(given_back)
    }

    /// The issuer's public key at the last start. Stores of format 1 have none.
    pub(crate) async fn issuer_key(&self) -> Result<Option<Vec<u8>>, StoreError> {
        let select = sqlx::query("SELECT issuer_key FROM service WHERE issuer_key IS NOT NULL");
        Ok(self.reader().await?.fetch(select).await?.first().map(|row| row.try_get(0)).transpose()?)
    }

    pub(crate) async fn set_issuer_key(&self, key: &[u8]) -> Result<(), StoreError> {
        self.change(sqlx::query("UPDATE service SET issuer_key = $1").bind(key)).await.map(drop)
    }
}
