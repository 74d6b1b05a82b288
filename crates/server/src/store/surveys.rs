//! The table of surveys. Each change names the state that it starts from, so it happens once.

use prost::Message;
use sqlx::{AssertSqlSafe, Row, any::AnyRow};
use triveil_proto::{Phase, v1};

use super::{Store, StoreError, connection::Query};

const COLUMNS: &str = "serial, request, created_ms, phase, closing, deadline_ms, room, enrolled, participants, reports, \
    findings, served_messages, served_bytes";

/// A survey as the store has it.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) serial: i64,
    pub(crate) phase: Phase,
    /// The phase takes no more uploads.
    pub(crate) closing: bool,
    pub(crate) room: u32,
    pub(crate) schedule: v1::Schedule,
    /// All that callers see.
    pub(crate) survey: v1::Survey,
    pub(crate) served_messages: u64,
    pub(crate) served_bytes: u64,
}

impl Record {
    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        let number = |column: &str| row.try_get::<i64, _>(column);
        let bytes = |column: &str| row.try_get::<Vec<u8>, _>(column);
        let unreadable = |_| StoreError::Inconsistent("a survey does not decode");
        let request = v1::CreateSurveyRequest::decode(&bytes("request")?[..]).map_err(unreadable)?;
        let phase = Phase::from_number(number("phase")? as i32)
            .ok_or(StoreError::Inconsistent("a phase is unknown"))?;
        let schedule = request.schedule.unwrap_or_default();
        Ok(Self {
            serial: number("serial")?,
            phase,
            closing: number("closing")? != 0,
            room: number("room")? as u32,
            schedule,
            survey: v1::Survey {
                terms: request.terms,
                phase: phase.number(),
                created_unix_ms: number("created_ms")?,
                deadline_unix_ms: number("deadline_ms")?,
                enrolled: number("enrolled")? as u32,
                participants: number("participants")? as u32,
                reports: number("reports")? as u32,
                enrolment_seconds: schedule.enrolment_seconds,
                round_one_seconds: schedule.round_one_seconds,
                round_two_seconds: schedule.round_two_seconds,
                ..v1::Survey::decode(&bytes("findings")?[..]).map_err(unreadable)?
            },
            served_messages: number("served_messages")? as u64,
            served_bytes: number("served_bytes")? as u64,
        })
    }

    /// The uploads that `phase` accepted.
    pub(crate) fn answers(&self, phase: Phase) -> u32 {
        match phase {
            Phase::Enrolment => self.survey.enrolled,
            Phase::RoundOne => self.survey.participants,
            _ => self.survey.reports,
        }
    }

    /// Grows with every change that callers can see, so that a stale read never replaces a fresh one.
    pub(crate) fn age(&self) -> (Phase, bool, u32) {
        (self.phase, self.closing, self.answers(self.phase))
    }

    /// What the ends of its phases have found so far.
    pub(crate) fn findings(&self) -> v1::Survey {
        let v1::Survey {
            roster_digest,
            largest_message_bytes,
            left_out,
            last_served_index,
            estimate,
            failure,
            ..
        } = self.survey.clone();
        v1::Survey {
            roster_digest,
            largest_message_bytes,
            left_out,
            last_served_index,
            estimate,
            failure,
            ..Default::default()
        }
    }
}

/// The phase that follows a closed one.
pub(crate) struct NextPhase {
    pub(crate) phase: Phase,
    pub(crate) deadline_ms: i64,
    pub(crate) room: u32,
    pub(crate) findings: v1::Survey,
}

pub(super) fn number(phase: Phase) -> i64 {
    phase.number().into()
}

fn select(rest: &'static str) -> Query<'static> {
    sqlx::query(AssertSqlSafe(format!("SELECT {COLUMNS} FROM surveys {rest}")))
}

impl Store {
    async fn records(&self, query: Query<'_>) -> Result<Vec<Record>, StoreError> {
        self.reader().await?.fetch(query).await?.iter().map(Record::read).collect()
    }

    /// Whether a row changed.
    pub(super) async fn change(&self, query: Query<'_>) -> Result<bool, StoreError> {
        Ok(self.writer().await?.execute(query).await? > 0)
    }

    pub(crate) async fn survey(&self, id: &str) -> Result<Option<Record>, StoreError> {
        Ok(self.records(select("WHERE id = $1").bind(id)).await?.pop())
    }

    /// The surveys that are not over, oldest first.
    pub(crate) async fn open_surveys(&self) -> Result<Vec<Record>, StoreError> {
        self.records(select("WHERE phase < $1 ORDER BY created_ms, id").bind(number(Phase::Done))).await
    }

    /// The newest `limit` surveys, oldest first.
    pub(crate) async fn newest_surveys(&self, limit: u32) -> Result<Vec<Record>, StoreError> {
        let newest =
            self.records(select("ORDER BY created_ms DESC, id DESC LIMIT $1").bind(i64::from(limit))).await?;
        Ok(newest.into_iter().rev().collect())
    }

    /// The surveys that ended by `ended_ms` and still have their uploads.
    pub(crate) async fn expired_surveys(&self, ended_ms: i64) -> Result<Vec<Record>, StoreError> {
        self.records(
            select("WHERE phase >= $1 AND purged = 0 AND deadline_ms <= $2")
                .bind(number(Phase::Done))
                .bind(ended_ms),
        )
        .await
    }

    /// Adds a survey, unless its id is taken.
    pub(crate) async fn create(
        &self,
        request: &v1::CreateSurveyRequest,
        now_ms: i64,
        first: NextPhase,
    ) -> Result<bool, StoreError> {
        let insert = sqlx::query(
            "INSERT INTO surveys (serial, id, request, created_ms, phase, deadline_ms, room, findings) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (id) DO NOTHING",
        )
        .bind(rand::random_range(1..1i64 << 47))
        .bind(request.terms.as_ref().map_or("", |terms| &terms.id))
        .bind(request.encode_to_vec())
        .bind(now_ms)
        .bind(number(first.phase))
        .bind(first.deadline_ms)
        .bind(i64::from(first.room))
        .bind(first.findings.encode_to_vec());
        self.change(insert).await
    }

    /// Stops `phase` from taking uploads. Whatever is read of it after this is final.
    pub(crate) async fn close_phase(&self, serial: i64, phase: Phase) -> Result<bool, StoreError> {
        let update =
            sqlx::query("UPDATE surveys SET closing = 1 WHERE serial = $1 AND phase = $2 AND closing = 0");
        self.change(update.bind(serial).bind(number(phase))).await
    }

    /// The same, if the phase is full or past the deadline that the store has now.
    pub(crate) async fn close_phase_if_due(&self, serial: i64, now_ms: i64) -> Result<bool, StoreError> {
        let update = sqlx::query(
            "UPDATE surveys SET closing = 1 \
             WHERE serial = $1 AND phase < $2 AND closing = 0 AND (room = 0 OR deadline_ms <= $3)",
        );
        self.change(update.bind(serial).bind(number(Phase::Done)).bind(now_ms)).await
    }

    /// Moves on from the `closed` phase. Of all replicas that try, one succeeds.
    pub(crate) async fn open_next(
        &self,
        serial: i64,
        closed: Phase,
        next: &NextPhase,
    ) -> Result<bool, StoreError> {
        let update = sqlx::query(
            "UPDATE surveys SET phase = $1, closing = 0, deadline_ms = $2, room = $3, findings = $4 \
             WHERE serial = $5 AND phase = $6 AND closing = 1",
        )
        .bind(number(next.phase))
        .bind(next.deadline_ms)
        .bind(i64::from(next.room))
        .bind(next.findings.encode_to_vec());
        self.change(update.bind(serial).bind(number(closed))).await
    }

    pub(crate) async fn cancel(&self, serial: i64, now_ms: i64) -> Result<bool, StoreError> {
        let update = sqlx::query(
            "UPDATE surveys SET phase = $1, closing = 0, room = 0, deadline_ms = $2 WHERE serial = $3 AND phase < $4",
        );
        self.change(update.bind(number(Phase::Cancelled)).bind(now_ms).bind(serial).bind(number(Phase::Done)))
            .await
    }

    /// Removes a survey whose uploads are purged.
    pub(crate) async fn delete(&self, serial: i64) -> Result<bool, StoreError> {
        self.change(sqlx::query("DELETE FROM surveys WHERE serial = $1 AND purged = 1").bind(serial)).await
    }

    pub(crate) async fn add_served(
        &self,
        serial: i64,
        messages: u64,
        bytes: u64,
    ) -> Result<bool, StoreError> {
        let update = sqlx::query(
            "UPDATE surveys SET served_messages = served_messages + $1, served_bytes = served_bytes + $2 WHERE serial = $3",
        );
        self.change(update.bind(messages as i64).bind(bytes as i64).bind(serial)).await
    }
}
