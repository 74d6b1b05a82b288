//! The table of uploads: enrolments, rows and reports. Each user has one place in each phase.

use std::collections::HashMap;

use sha2::{Digest, Sha256};
use sqlx::{AssertSqlSafe, Row, any::AnyRow};
use triveil_core::roster::UserKey;
use triveil_proto::Phase;

use super::{
    Store, StoreError,
    connection::{Query, TimedConnection},
    surveys::number,
};

/// Each size of statement is prepared once. So there is one large size, and what is left goes in small ones.
const ROWS_PER_STATEMENT: (usize, usize) = (256, 32);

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

/// What uploads that are stored together have in common.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Batch {
    pub(crate) phase_key: PhaseKey,
    /// Their domain and the most that it may have in the phase, if it is capped.
    pub(crate) cap: Option<(String, u32)>,
    /// The answers that each counts for.
    pub(crate) answers: u32,
    /// The places that each settles, answered or not. At least 1.
    pub(crate) places: u32,
}

impl From<PhaseKey> for Batch {
    /// Uploads of one user each, without a cap.
    fn from(phase_key: PhaseKey) -> Self {
        Self { phase_key, cap: None, answers: 1, places: 1 }
    }
}

pub(crate) struct Upload {
    /// Stored before the key, in surveys that take homes, so that one domain's uploads lie together.
    group: Option<[u8; 8]>,
    pub(crate) key: UserKey,
    /// Kept for an enrolment and for a home's report, and otherwise empty.
    pub(crate) domain: String,
    pub(crate) body: Vec<u8>,
}

impl Upload {
    /// The group of `domain`.
    pub(crate) fn group(domain: &str) -> [u8; 8] {
        let digest = Sha256::digest(domain);
        std::array::from_fn(|at| digest[at])
    }

    pub(crate) fn new(group: Option<[u8; 8]>, key: UserKey, body: Vec<u8>) -> Self {
        Self { group, key, domain: String::new(), body }
    }

    pub(crate) fn of_domain(self, domain: &str) -> Self {
        Self { domain: domain.to_owned(), ..self }
    }

    /// Its place in the phase. Uploads are stored and read in this order.
    pub(crate) fn place(&self) -> (Option<[u8; 8]>, UserKey) {
        (self.group, self.key)
    }

    pub(crate) fn stored_key(&self) -> Vec<u8> {
        self.group.iter().flatten().chain(&self.key.0).copied().collect()
    }

    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        let (group, key) = match row.try_get::<&[u8], _>(0)?.split_last_chunk() {
            Some((group, key)) if matches!(group.len(), 0 | 8) => (group.try_into().ok(), UserKey(*key)),
            _ => return Err(StoreError::Inconsistent("a key has a wrong length")),
        };
        Ok(Self { group, key, body: row.try_get(1)?, domain: row.try_get(2)? })
    }
}

/// What became of an upload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UploadOutcome {
    /// These bytes are on disk and count once.
    Stored,
    /// Other bytes hold her place.
    Conflict,
    /// Her place is empty, and the phase, or her domain's cap, takes no more.
    TooLate,
}

fn list(items: usize, item: impl Fn(usize) -> String) -> String {
    (0..items).map(item).collect::<Vec<_>>().join(", ")
}

fn statements<T>(rows: &[T]) -> impl Iterator<Item = &[T]> {
    let large = rows.chunks_exact(ROWS_PER_STATEMENT.0);
    let small = large.remainder().chunks(ROWS_PER_STATEMENT.1);
    large.chain(small)
}

impl Store {
    /// The parameter at `at`, from 0. SQLite would take time in the square of a statement's numbered ones.
    fn parameter(&self, at: usize) -> String {
        if self.embedded { "?".to_owned() } else { format!("${}", at + 1) }
    }

    /// Stores as many of `uploads` as the phase takes. Returns an outcome for each, and whether it takes no more.
    /// They are sorted by place, so that replicas take their locks in one order.
    pub(crate) async fn put(
        &self,
        batch: &Batch,
        uploads: &[Upload],
        now_ms: i64,
    ) -> Result<(Vec<UploadOutcome>, bool), StoreError> {
        let (mut rest, mut added, mut room) = (uploads.iter().collect::<Vec<_>>(), 0, uploads.len());
        while !rest.is_empty() && room > 0 {
            let part = room.min(rest.len());
            if let Some((new, left)) = self.insert(batch, &rest[..part], now_ms).await? {
                rest.drain(..part);
                (added, room) = (added + new, left);
                continue;
            }
            room = self.room(batch, now_ms).await?;
            // Repeats need no room. Left in, each would cost a transaction when there is little.
            let mut stored = self.compare(batch.phase_key, uploads).await?.into_iter();
            rest = uploads.iter().filter(|_| stored.next() == Some(UploadOutcome::TooLate)).collect();
        }
        let outcomes = if added == uploads.len() {
            vec![UploadOutcome::Stored; added]
        } else {
            self.compare(batch.phase_key, uploads).await?
        };
        Ok((outcomes, room == 0))
    }

    /// One transaction. Returns how many were new and the room left, or `None` if the phase or the cap refused them.
    async fn insert(
        &self,
        batch: &Batch,
        uploads: &[&Upload],
        now_ms: i64,
    ) -> Result<Option<(usize, usize)>, StoreError> {
        let phase_key = batch.phase_key;
        let statement = |chunk: &[&Upload]| {
            let values =
                list(chunk.len(), |row| format!("({})", list(3, |at| self.parameter(2 + 3 * row + at))));
            let sql = format!(
                "INSERT INTO uploads (survey, phase, user_key, body, domain) \
                 SELECT {}, given.* FROM (VALUES {values}) AS given WHERE TRUE ON CONFLICT DO NOTHING",
                list(2, |at| self.parameter(at))
            );
            let bind = |query: Query<'static>, upload: &&Upload| {
                query.bind(upload.stored_key()).bind(&upload.body[..]).bind(&upload.domain[..])
            };
            chunk.iter().fold(phase_key.query(sql), bind)
        };
        // Made first, so that the connection is held only while the database works.
        let inserts: Vec<Query<'static>> = statements(uploads).map(statement).collect();
        let (mut connection, mut added) = (self.writer().await?, 0);
        connection.begin().await?;
        for insert in inserts {
            added += connection.execute(insert).await? as i64;
        }
        // Last, so that the survey's row is locked only while the commit is written.
        let counter = match phase_key.phase {
            Phase::Enrolment => "enrolled",
            Phase::RoundOne => "participants",
            _ => "reports",
        };
        let guard = phase_key.query(format!(
            "UPDATE surveys SET {counter} = {counter} + $3, room = room - $5 \
             WHERE serial = $1 AND phase = $2 AND closing = 0 AND room >= $5 AND deadline_ms > $4 RETURNING room"
        ));
        let guard =
            guard.bind(added * i64::from(batch.answers)).bind(now_ms).bind(added * i64::from(batch.places));
        let mut room = read_room(connection.fetch(guard).await?)?;
        // With the survey's row locked, the count holds what every other replica has committed.
        if room.is_some() && added > 0 && room_under_cap(&mut connection, batch).await? < 0 {
            room = None;
        }
        connection.end(room.is_some()).await?;
        Ok(room.map(|room| (added as usize, room)))
    }

    async fn room(&self, batch: &Batch, now_ms: i64) -> Result<usize, StoreError> {
        let query = batch.phase_key.query(
            "SELECT room FROM surveys WHERE serial = $1 AND phase = $2 AND closing = 0 AND deadline_ms > $3",
        );
        let mut connection = self.writer().await?;
        let room =
            read_room(connection.fetch(query.bind(now_ms)).await?)?.unwrap_or(0) / batch.places as usize;
        Ok(room.min(room_under_cap(&mut connection, batch).await?.max(0) as usize))
    }

    /// Compares `uploads` with what is stored in their places.
    pub(crate) async fn compare(
        &self,
        phase_key: PhaseKey,
        uploads: &[Upload],
    ) -> Result<Vec<UploadOutcome>, StoreError> {
        let mut connection = self.reader().await?;
        let mut outcomes = Vec::new();
        for chunk in statements(uploads) {
            let [survey, phase] = [0, 1].map(|at| self.parameter(at));
            let keys = list(chunk.len(), |at| self.parameter(2 + at));
            let sql = format!(
                "SELECT user_key, body, domain FROM uploads \
                 WHERE survey = {survey} AND phase = {phase} AND user_key IN ({keys})"
            );
            let rows = connection
                .fetch(
                    chunk.iter().fold(phase_key.query(sql), |query, upload| query.bind(upload.stored_key())),
                )
                .await?;
            let stored = rows.iter().map(|row| Upload::read(row).map(|upload| (upload.place(), upload.body)));
            let stored = stored.collect::<Result<HashMap<_, _>, _>>()?;
            outcomes.extend(chunk.iter().map(|upload| match stored.get(&upload.place()) {
                Some(body) if *body == upload.body => UploadOutcome::Stored,
                Some(_) => UploadOutcome::Conflict,
                None => UploadOutcome::TooLate,
            }));
        }
        Ok(outcomes)
    }

    /// The next `limit` uploads after the one with this stored key.
    pub(crate) async fn page(
        &self,
        phase_key: PhaseKey,
        after: &[u8],
        limit: u32,
    ) -> Result<Vec<Upload>, StoreError> {
        let query = phase_key.query(
            "SELECT user_key, body, domain FROM uploads WHERE survey = $1 AND phase = $2 AND user_key > $3 ORDER BY user_key LIMIT $4",
        );
        let query = query.bind(after).bind(i64::from(limit));
        self.reader().await?.fetch(query).await?.iter().map(Upload::read).collect()
    }
}

/// How many more the batch's domain may store; below zero if it has too many.
async fn room_under_cap(connection: &mut TimedConnection, batch: &Batch) -> Result<i64, StoreError> {
    let Some((domain, cap)) = &batch.cap else { return Ok(i32::MAX.into()) };
    let count =
        "SELECT COUNT(*) FROM uploads WHERE survey = $1 AND phase = $2 AND domain = $3 AND domain <> ''";
    Ok(i64::from(*cap) - connection.number(batch.phase_key.query(count).bind(&domain[..])).await?)
}

fn read_room(rows: Vec<AnyRow>) -> Result<Option<usize>, StoreError> {
    Ok(rows.first().map(|row| row.try_get::<i64, _>(0)).transpose()?.map(|room| room as usize))
}
