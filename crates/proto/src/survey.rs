//! A survey's state, its reports and its result, to and from the wire.

use std::{
    fmt,
    sync::Arc,
    time::{Duration, SystemTime},
};

use triveil_core::{
    estimate::{Estimate, Interval},
    respond::Report,
};

use crate::{
    Terms, WireError, plain_text,
    terms::{from_wire, require, to_wire},
    v1,
};

/// The last moment of the year 9999, past which dates cannot be printed.
const LATEST_MS: i64 = 253_402_300_799_000;

pub(crate) fn time(unix_ms: i64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(unix_ms.clamp(0, LATEST_MS) as u64)
}

/// Where a survey stands. It only moves forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Phase {
    /// Users enrol.
    Enrolment,
    /// Users upload their noisy rows.
    RoundOne,
    /// Participants download their messages and upload their noisy counts.
    RoundTwo,
    /// There is a result.
    Done,
    /// There is no result, for a stated reason.
    Failed,
    /// The operator stopped it.
    Cancelled,
}

const PHASES: [(Phase, v1::Phase); 6] = [
    (Phase::Enrolment, v1::Phase::Enrolment),
    (Phase::RoundOne, v1::Phase::RoundOne),
    (Phase::RoundTwo, v1::Phase::RoundTwo),
    (Phase::Done, v1::Phase::Done),
    (Phase::Failed, v1::Phase::Failed),
    (Phase::Cancelled, v1::Phase::Cancelled),
];

impl Phase {
    /// Whether the survey is over.
    pub fn is_final(self) -> bool {
        self >= Self::Done
    }

    /// The phase's number, on the wire and in the store.
    #[doc(hidden)]
    pub fn number(self) -> i32 {
        to_wire(&PHASES, self)
    }

    /// The phase with this number.
    #[doc(hidden)]
    pub fn from_number(number: i32) -> Option<Self> {
        from_wire(&PHASES, number)
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Enrolment => "enrolment",
            Self::RoundOne => "round-1",
            Self::RoundTwo => "round-2",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        })
    }
}

/// A survey's terms and state, checked.
#[derive(Clone, Debug)]
pub struct Survey {
    /// The terms.
    pub terms: Arc<Terms>,
    /// The phase.
    pub phase: Phase,
    /// When it was created.
    pub created: SystemTime,
    /// When the phase ends at the latest; or when the survey ended.
    pub deadline: SystemTime,
    /// How long enrolment and the two rounds were set to last, if the server says.
    pub phase_times: Option<[Duration; 3]>,
    /// The series that opened it.
    pub series: Option<String>,
    /// The users who enrolled.
    pub enrolled: u32,
    /// The users whose row was accepted.
    pub participants: u32,
    /// The participants whose report was accepted.
    pub reports: u32,
    /// The roster's name, once it is frozen.
    pub roster_digest: Option<[u8; 32]>,
    /// The largest message, once the rows are sealed.
    pub largest_message_bytes: u64,
    /// The result.
    pub estimate: Option<Estimate>,
    /// Why there is none.
    pub failure: Option<String>,
}

impl Survey {
    /// The answers that the present phase has, and the most that it can get.
    pub fn progress(&self) -> Option<(u32, u32)> {
        match self.phase {
            Phase::Enrolment => Some((self.enrolled, self.terms.max_users)),
            Phase::RoundOne => Some((self.participants, self.enrolled)),
            Phase::RoundTwo => Some((self.reports, self.participants)),
            _ => None,
        }
    }

    /// The share of participants who reported in round 2; 1 if there is no such round.
    pub fn response_rate(&self) -> f64 {
        match self.terms.parameters.mechanism().second_round() {
            Some(_) => f64::from(self.reports) / f64::from(self.participants.max(1)),
            None => 1.0,
        }
    }
}

impl TryFrom<v1::Survey> for Survey {
    type Error = WireError;

    fn try_from(wire: v1::Survey) -> Result<Self, WireError> {
        let terms = Terms::try_from(wire.terms.ok_or(WireError::Field("the survey has no terms"))?)?;
        require(wire.enrolled <= terms.max_users, "more users enrolled than the terms allow")?;
        Ok(Self {
            terms: Arc::new(terms),
            phase: Phase::from_number(wire.phase).ok_or(WireError::Field("the phase is unknown"))?,
            created: time(wire.created_unix_ms),
            deadline: time(wire.deadline_unix_ms),
            phase_times: (wire.enrolment_seconds > 0).then(|| {
                [wire.enrolment_seconds, wire.round_one_seconds, wire.round_two_seconds]
                    .map(|seconds| Duration::from_secs(seconds.into()))
            }),
            series: Some(wire.series_id).filter(|id| Terms::is_valid_id(id)),
            enrolled: wire.enrolled,
            participants: wire.participants,
            reports: wire.reports,
            roster_digest: wire.roster_digest.try_into().ok(),
            largest_message_bytes: wire.largest_message_bytes,
            estimate: wire.estimate.map(Estimate::from),
            failure: Some(plain_text(&wire.failure)).filter(|text| !text.is_empty()),
        })
    }
}

impl From<v1::Estimate> for Estimate {
    fn from(wire: v1::Estimate) -> Self {
        let interval = |wire: v1::Interval| Interval::new(wire.estimate, wire.low, wire.high);
        Self {
            triangles: interval(wire.triangles.unwrap_or_default()),
            two_stars: wire.two_stars.map(interval),
            clustering: wire.clustering.map(interval),
            row_std_error: wire.round_one_std_error,
            count_std_error: wire.round_two_std_error,
            dropout_std_error: wire.dropout_std_error,
        }
    }
}

impl From<Estimate> for v1::Estimate {
    fn from(estimate: Estimate) -> Self {
        let interval = |it: Interval| v1::Interval { estimate: it.estimate, low: it.low, high: it.high };
        Self {
            triangles: Some(interval(estimate.triangles)),
            two_stars: estimate.two_stars.map(interval),
            clustering: estimate.clustering.map(interval),
            round_one_std_error: estimate.row_std_error,
            round_two_std_error: estimate.count_std_error,
            dropout_std_error: estimate.dropout_std_error,
        }
    }
}

impl From<v1::Report> for Report {
    fn from(v1::Report { value, bound, degree }: v1::Report) -> Self {
        Self { value, bound, degree }
    }
}

impl From<Report> for v1::Report {
    fn from(Report { value, bound, degree }: Report) -> Self {
        Self { value, bound, degree }
    }
}
