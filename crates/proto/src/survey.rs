//! A survey's state, from the wire.

use std::{
    fmt,
    sync::Arc,
    time::{Duration, SystemTime},
};

use triveil_core::estimate::Estimate;

use crate::{
    terms::{Terms, WireError, plain_text, require},
    v1,
};

/// The last moment of the year 9999, past which dates cannot be printed.
const LATEST_MS: i64 = 253_402_300_799_000;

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

impl Phase {
    /// Whether the survey is over.
    pub fn is_final(self) -> bool {
        self >= Self::Done
    }

    /// The phase's number, on the wire and in the store.
    #[doc(hidden)]
    pub fn number(self) -> i32 {
        match self {
            Self::Enrolment => v1::Phase::Enrolment.into(),
            Self::RoundOne => v1::Phase::RoundOne.into(),
            Self::RoundTwo => v1::Phase::RoundTwo.into(),
            Self::Done => v1::Phase::Done.into(),
            Self::Failed => v1::Phase::Failed.into(),
            Self::Cancelled => v1::Phase::Cancelled.into(),
        }
    }

    /// The phase with this number.
    #[doc(hidden)]
    pub fn from_number(number: i32) -> Option<Self> {
        let all =
            [Self::Enrolment, Self::RoundOne, Self::RoundTwo, Self::Done, Self::Failed, Self::Cancelled];
        all.into_iter().find(|phase| phase.number() == number)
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
    /// Those who were left out so that every message fits.
    pub left_out: v1::LeftOut,
    /// The highest index that gets a message, once the rows are sealed.
    pub last_served_index: u32,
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
            Phase::RoundTwo => {
                let left_out = self.left_out.long_rows.saturating_add(self.left_out.unserved);
                Some((self.reports, self.participants.saturating_sub(left_out)))
            }
            _ => None,
        }
    }

    /// The share of participants who reported in round 2; 1 if there is no such round.
    pub fn response_rate(&self) -> f64 {
        match self.terms.parameters.mechanism().second_round() {
            Some(_) => {
                f64::from(self.reports)
                    / f64::from(self.participants.saturating_sub(self.left_out.long_rows).max(1))
            }
            None => 1.0,
        }
    }
}

impl TryFrom<v1::Survey> for Survey {
    type Error = WireError;

    fn try_from(wire: v1::Survey) -> Result<Self, WireError> {
        let terms = Terms::try_from(wire.terms.ok_or(WireError::Field("the survey has no terms"))?)?;
        require(wire.enrolled <= terms.max_users, "more users enrolled than the terms allow")?;
        let time = |ms: i64| SystemTime::UNIX_EPOCH + Duration::from_millis(ms.clamp(0, LATEST_MS) as u64);
        Ok(Self {
            terms: Arc::new(terms),
            phase: Phase::from_number(wire.phase).ok_or(WireError::Field("the phase is unknown"))?,
            created: time(wire.created_unix_ms),
            deadline: time(wire.deadline_unix_ms),
            phase_times: (wire.enrolment_seconds > 0).then(|| {
                [wire.enrolment_seconds, wire.round_one_seconds, wire.round_two_seconds]
                    .map(|seconds| Duration::from_secs(seconds.into()))
            }),
            enrolled: wire.enrolled,
            participants: wire.participants,
            reports: wire.reports,
            roster_digest: wire.roster_digest.try_into().ok(),
            largest_message_bytes: wire.largest_message_bytes,
            left_out: wire.left_out.unwrap_or_default(),
            last_served_index: wire.last_served_index,
            estimate: wire.estimate.map(Estimate::from),
            failure: Some(plain_text(&wire.failure)).filter(|text| !text.is_empty()),
        })
    }
}
