//! A survey as a client sees it: checked terms, and where it stood when it was fetched.

use std::{
    sync::{Arc, OnceLock},
    time::SystemTime,
};

use prost::Message;
use tokio::sync::OnceCell;
use triveil_core::{
    estimate::Interval,
    plan::{Forecast, Size},
    roster::Roster,
};
use triveil_proto::{Phase, Terms, WireError, v1};

use crate::{
    error::{Error, ErrorKind},
    friends::Relation,
};

/// A survey whose terms are all in range. Its text holds no control characters.
///
/// Clones share one roster, so a process that serves many accounts downloads it once.
#[derive(Clone, Debug)]
pub struct Survey {
    pub(crate) state: triveil_proto::Survey,
    /// The terms as the journal pins them.
    pub(crate) encoded_terms: Arc<[u8]>,
    pub(crate) roster: Arc<OnceCell<Arc<Roster>>>,
    forecast: Arc<OnceLock<Forecast>>,
}

impl Survey {
    pub(crate) fn checked(wire: v1::Survey) -> Result<Self, Error> {
        let state = triveil_proto::Survey::try_from(wire).map_err(|error| match error {
            WireError::Newer(_) => Error::new(ErrorKind::Protocol, error.to_string()),
            error => Error::protocol(error),
        })?;
        let encoded_terms = v1::Terms::from(&*state.terms).encode_to_vec().into();
        Ok(Self { state, encoded_terms, roster: Arc::default(), forecast: Arc::default() })
    }

    /// Takes the state from `newer`, if that has the same terms.
    pub(crate) fn update(&mut self, newer: Self) -> Result<(), Error> {
        newer.require_terms(&self.encoded_terms)?;
        if (newer.state.roster_digest, newer.state.enrolled)
            != (self.state.roster_digest, self.state.enrolled)
        {
            self.roster = newer.roster;
        }
        (self.state, self.forecast) = (newer.state, newer.forecast);
        Ok(())
    }

    pub(crate) fn require_terms(&self, agreed: &[u8]) -> Result<(), Error> {
        if *self.encoded_terms == *agreed {
            Ok(())
        } else {
            Err(Error::protocol("it changed the survey's terms"))
        }
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.state.terms
    }

    /// The forecast for the roster's size, or for the expected one while enrolment is open.
    pub(crate) fn forecast(&self) -> &Forecast {
        self.forecast.get_or_init(|| {
            let Terms { parameters, expected, .. } = self.terms();
            let least = if self.phase() == Phase::Enrolment { expected.users } else { 0 };
            Forecast::new(parameters, Size { users: self.state.enrolled.max(least), ..*expected })
        })
    }

    pub(crate) fn roster_digest(&self) -> Result<[u8; 32], Error> {
        self.state.roster_digest.ok_or_else(|| Error::protocol("it names no roster"))
    }

    pub(crate) fn require_roster(&self, pinned: &[u8]) -> Result<(), Error> {
        let same = pinned == self.roster_digest()?;
        if same { Ok(()) } else { Err(Error::protocol("it changed the roster after the row was drawn")) }
    }

    /// The id by which calls name it.
    pub fn id(&self) -> &str {
        &self.terms().id
    }

    /// Its name, for people. It may be empty.
    pub fn name(&self) -> &str {
        &self.terms().name
    }

    /// The name of its mechanism, such as `sketch`.
    pub fn mechanism(&self) -> String {
        self.terms().parameters.settings().kind.to_string()
    }

    /// Which follows count as a friendship.
    pub fn relation(&self) -> Relation {
        if self.terms().mutual { Relation::Mutual } else { Relation::Either }
    }

    /// The phase.
    pub fn phase(&self) -> Phase {
        self.state.phase
    }

    /// When the phase ends at the latest. It ends sooner if everybody has answered.
    pub fn deadline(&self) -> SystemTime {
        self.state.deadline
    }

    /// The triangles among participants, once the survey is done.
    pub fn triangles(&self) -> Option<Interval> {
        Some(self.state.estimate?.triangles)
    }

    /// The clustering coefficient, once the survey is done, if it asked for one.
    pub fn clustering(&self) -> Option<Interval> {
        self.state.estimate?.clustering
    }

    /// Why its result should not be taken at its word, such as that it is mostly noise. Show these with it.
    pub fn warnings(&self) -> Vec<String> {
        self.state.estimate.as_ref().map(triveil_proto::text::warnings).unwrap_or_default()
    }

    /// Why the survey failed, if it did.
    pub fn failure(&self) -> Option<&str> {
        self.state.failure.as_deref()
    }
}
