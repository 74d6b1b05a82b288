//! The table of uploads: enrolments, rows and reports. Each user has one place in each phase.

use std::collections::HashMap;

use sqlx::{AssertSqlSafe, Row, any::AnyRow};
use triveil_core::roster::UserKey;
use triveil_proto::Phase;

use super::{Store, StoreError, connection::Query, surveys::number};

/// SQLite takes time in the square of a statement's numbered parameters.
const ROWS_PER_STATEMENT: usize = 32;

/// Names the uploads of one phase of one survey.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PhaseKey {
    pub(crate) serial: i64,
    pub(crate) phase: Phase,
}

impl PhaseKey {
    /// A statement whose first two parameters name the survey and the phase.
    fn query(self, sql: impl Into<String>) -> Query<'static> {
        sqlx::query(AssertSqlSafe(sql.into())).bind(self.serial).bind(number(self.phase))
    }
}

pub(crate) struct Upload {
    pub(crate) key: UserKey,
    pub(crate) body: Vec<u8>,
}

impl Upload {
    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        let key = row
            .try_get::<&[u8], _>(0)?
            .try_into()
            .map_err(|_| StoreError::Inconsistent("a key has a wrong length"))?;
        Ok(Self { key: UserKey(key), body: row.try_get(1)? })
    }
}

/// What became of an upload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UploadOutcome {
    /// These bytes are on disk and count once.
    Stored,
    /// Other bytes hold her place.
    Conflict,
    /// Her place is empty, and the phase takes no more.
    TooLate,
}

fn list(items: usize, item: impl Fn(usize) -> String) -> String {
    (0..items).map(item).collect::<Vec<_>>().join(", ")
}

impl Store {
    /// Stores as many of `batch` as the phase takes. Returns an outcome for each, and whether the phase is full.
    /// The batch is sorted by key, so that replicas take their locks in one order.
    pub(crate) async fn put(
        &self,
        phase_key: PhaseKey,
        batch: &[Upload],
        now_ms: i64,
    ) -> Result<(Vec<UploadOutcome>, bool), StoreError> {
        let (mut rest, mut added, mut room) = (batch, 0, batch.len());
        while !rest.is_empty() && room > 0 {
            let (part, after) = rest.split_at(room.min(rest.len()));
            match self.insert(phase_key, part, now_ms).await? {
                Some((new, left)) => (rest, added, room) = (after, added + new, left),
                None => room = self.room(phase_key, now_ms).await?,
            }
        }
        let outcomes = if added == batch.len() {
            vec![UploadOutcome::Stored; added]
        } else {
            self.compare(phase_key, batch).await?
        };
        Ok((outcomes, room == 0))
    }

    /// One transaction. Returns how many were new and the room left, or `None` if the phase refused them.
    async fn insert(
        &self,
        phase_key: PhaseKey,
        uploads: &[Upload],
        now_ms: i64,
    ) -> Result<Option<(usize, usize)>, StoreError> {
        let mut connection = self.writer().await?;
        connection.begin().await?;
        let mut added = 0;
        for chunk in uploads.chunks(ROWS_PER_STATEMENT) {
            let values = list(chunk.len(), |at| format!("($1, $2, ${}, ${})", 2 * at + 3, 2 * at + 4));
            let sql = format!(
                "INSERT INTO uploads (survey, phase, user_key, body) VALUES {values} ON CONFLICT DO NOTHING"
            );
            let bind =
                |query: Query<'static>, upload: &Upload| query.bind(&upload.key.0[..]).bind(&upload.body[..]);
            added += connection.execute(chunk.iter().fold(phase_key.query(sql), bind)).await?;
        }
        // Last, so that the survey's row is locked only while the commit is written.
        let counter = match phase_key.phase {
            Phase::Enrolment => "enrolled",
            Phase::RoundOne => "participants",
            _ => "reports",
        };
        let guard = phase_key.query(format!(
            "UPDATE surveys SET {counter} = {counter} + $3, room = room - $3 \
             WHERE serial = $1 AND phase = $2 AND closing = 0 AND room >= $3 AND deadline_ms > $4 RETURNING room"
        ));
        let room = read_room(connection.fetch(guard.bind(added as i64).bind(now_ms)).await?)?;
        connection.end(room.is_some()).await?;
        Ok(room.map(|room| (added as usize, room)))
    }

    async fn room(&self, phase_key: PhaseKey, now_ms: i64) -> Result<usize, StoreError> {
        let query = phase_key.query(
            "SELECT room FROM surveys WHERE serial = $1 AND phase = $2 AND closing = 0 AND deadline_ms > $3",
        );
        Ok(read_room(self.writer().await?.fetch(query.bind(now_ms)).await?)?.unwrap_or(0))
    }

    /// Compares `uploads` with what is stored in their places.
    pub(crate) async fn compare(
        &self,
        phase_key: PhaseKey,
        uploads: &[Upload],
    ) -> Result<Vec<UploadOutcome>, StoreError> {
        let mut connection = self.reader().await?;
        let mut outcomes = Vec::new();
        for chunk in uploads.chunks(ROWS_PER_STATEMENT) {
            let keys = list(chunk.len(), |at| format!("${}", at + 3));
            let sql = format!(
                "SELECT user_key, body FROM uploads WHERE survey = $1 AND phase = $2 AND user_key IN ({keys})"
            );
            let rows = connection
                .fetch(chunk.iter().fold(phase_key.query(sql), |query, upload| query.bind(&upload.key.0[..])))
                .await?;
            let stored = rows.iter().map(|row| Upload::read(row).map(|upload| (upload.key, upload.body)));
            let stored = stored.collect::<Result<HashMap<_, _>, _>>()?;
            outcomes.extend(chunk.iter().map(|upload| match stored.get(&upload.key) {
                Some(body) if *body == upload.body => UploadOutcome::Stored,
                Some(_) => UploadOutcome::Conflict,
                None => UploadOutcome::TooLate,
            }));
        }
        Ok(outcomes)
    }

    /// The next `limit` uploads in key order.
    pub(crate) async fn page(
        &self,
        phase_key: PhaseKey,
        after: Option<UserKey>,
        limit: u32,
    ) -> Result<Vec<Upload>, StoreError> {
        let query = phase_key.query(
            "SELECT user_key, body FROM uploads WHERE survey = $1 AND phase = $2 AND user_key > $3 ORDER BY user_key LIMIT $4",
        );
        let query = query.bind(after.map_or(Vec::new(), |key| key.0.to_vec())).bind(i64::from(limit));
        self.reader().await?.fetch(query).await?.iter().map(Upload::read).collect()
    }
}

fn read_room(rows: Vec<AnyRow>) -> Result<Option<usize>, StoreError> {
    Ok(rows.first().map(|row| row.try_get::<i64, _>(0)).transpose()?.map(|room| room as usize))
}
