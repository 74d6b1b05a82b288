//! A series of surveys, from the wire.

use std::time::{Duration, SystemTime};

use crate::{Terms, WireError, plain_text, survey::time, v1};

/// Surveys that a server opens by itself, one after another.
#[derive(Clone, Debug)]
pub struct Series {
    /// Its id, which is its first survey's.
    pub id: String,
    /// The first survey's terms.
    pub terms: Terms,
    /// The time from one survey's opening to the next one's.
    pub every: Duration,
    /// How many surveys it has opened.
    pub opened: u32,
    /// When the next one is due, unless the series is stopped.
    pub next: Option<SystemTime>,
    /// Why the survey that is due cannot open.
    pub problem: Option<String>,
}

impl TryFrom<v1::Series> for Series {
    type Error = WireError;

    fn try_from(wire: v1::Series) -> Result<Self, WireError> {
        Ok(Self {
            id: plain_text(&wire.id),
            terms: wire.terms.ok_or(WireError::Field("the series has no terms"))?.try_into()?,
            every: Duration::from_secs(wire.every_seconds.into()),
            opened: wire.opened,
            next: (wire.next_unix_ms > 0).then(|| time(wire.next_unix_ms)),
            problem: Some(plain_text(&wire.problem)).filter(|text| !text.is_empty()),
        })
    }
}
