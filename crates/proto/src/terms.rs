//! A survey's terms, checked. Client and server apply the same checks.

use triveil_core::{
    MAX_USERS,
    epsilon::Epsilon,
    mechanism::Kind,
    parameters::{Clipping, ParameterError, Parameters, Settings},
    plan::Size,
    roster::Salt,
};

use crate::v1;

const KINDS: [(Kind, v1::Mechanism); 5] = [
    (Kind::Full, v1::Mechanism::Full),
    (Kind::OneNs, v1::Mechanism::OneNs),
    (Kind::TwoNs, v1::Mechanism::TwoNs),
    (Kind::Sketch, v1::Mechanism::Sketch),
    (Kind::OneRound, v1::Mechanism::OneRound),
];

const CLIPPINGS: [(Clipping, v1::Clipping); 4] = [
    (Clipping::Double, v1::Clipping::Double),
    (Clipping::Edge, v1::Clipping::Edge),
    (Clipping::MaxDegree, v1::Clipping::MaxDegree),
    (Clipping::Published, v1::Clipping::Published),
];

pub(crate) fn from_wire<T: Copy, W: Copy + Into<i32>>(table: &[(T, W)], wire: i32) -> Option<T> {
    table.iter().find(|entry| entry.1.into() == wire).map(|entry| entry.0)
}

pub(crate) fn to_wire<T: PartialEq, W: Copy + Into<i32>>(table: &[(T, W)], value: T) -> i32 {
    table.iter().find(|entry| entry.0 == value).map_or(0, |entry| entry.1.into())
}

/// A message does not hold what it must.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum WireError {
    /// A mechanism's parameter is out of range.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// Another field is missing or out of range.
    #[error("{0}")]
    Field(&'static str),
}

pub(crate) fn require(holds: bool, rule: &'static str) -> Result<(), WireError> {
    if holds { Ok(()) } else { Err(WireError::Field(rule)) }
}

/// Whether `c` could move a terminal's cursor, start a new log line or turn the text around.
fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The other side's text, made short and safe to print.
pub fn plain_text(text: &str) -> String {
    text.chars().take(400).map(|c| if is_control(c) { ' ' } else { c }).collect()
}

/// All that a user agrees to.
#[derive(Clone, Debug)]
pub struct Terms {
    /// The survey's id.
    pub id: String,
    /// Its name, for people.
    pub name: String,
    /// Whether a friendship needs both follows, or either.
    pub mutual: bool,
    /// The salt of the users' keys.
    pub salt: Salt,
    /// The mechanism's parameters.
    pub parameters: Parameters,
    /// The size to expect.
    pub expected: Size,
    /// The most users that can enrol.
    pub max_users: u32,
    /// The most that one user downloads, roster aside.
    pub max_download: Option<u64>,
}

impl Terms {
    /// Whether `id` can be a survey's id.
    pub fn is_valid_id(id: &str) -> bool {
        (1..=64).contains(&id.len()) && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
    }
}

impl TryFrom<v1::Terms> for Terms {
    type Error = WireError;

    fn try_from(wire: v1::Terms) -> Result<Self, WireError> {
        require(Self::is_valid_id(&wire.id), "a survey id is 1 to 64 letters, digits, '-' or '_'")?;
        require(
            wire.name.len() <= 200 && !wire.name.contains(is_control),
            "a survey name is at most 200 bytes, without control characters",
        )?;
        require(wire.relation() != v1::Relation::Unspecified, "the relation is unknown")?;
        require((1..=MAX_USERS).contains(&wire.max_users), "max-users must be from 1 to 16777216")?;
        require(wire.expected_users <= wire.max_users, "the expected users must not exceed max-users")?;
        require(
            (0.0..=f64::from(MAX_USERS)).contains(&wire.expected_mean_degree),
            "the mean degree must be from 0 to 16777216",
        )?;
        require(wire.keep_rate.is_finite() && wire.beta.is_finite(), "sampling and beta must be numbers")?;
        let parameters = Parameters::new(Settings {
            kind: from_wire(&KINDS, wire.mechanism).ok_or(WireError::Field("the mechanism is unknown"))?,
            epsilon: Epsilon::from_millionths(wire.epsilon_millionths)?,
            clustering: wire.clustering,
            clipping: from_wire(&CLIPPINGS, wire.clipping)
                .ok_or(WireError::Field("the clipping mode is unknown"))?,
            keep_rate: wire.keep_rate,
            alpha: wire.alpha,
            beta: wire.beta,
            max_degree: wire.max_degree,
            bits_per_friend: wire.bits_per_friend_256ths,
            seed: wire.seed,
        })?;
        Ok(Self {
            mutual: wire.relation() == v1::Relation::Mutual,
            salt: wire.salt.try_into().map_err(|_| WireError::Field("the salt must be 16 bytes"))?,
            id: wire.id,
            name: wire.name,
            parameters,
            expected: Size { users: wire.expected_users, mean_degree: wire.expected_mean_degree },
            max_users: wire.max_users,
            max_download: Some(wire.max_download_bytes).filter(|&bytes| bytes > 0),
        })
    }
}

impl From<&Terms> for v1::Terms {
    fn from(terms: &Terms) -> Self {
        let settings = terms.parameters.settings();
        Self {
            id: terms.id.clone(),
            name: terms.name.clone(),
            relation: if terms.mutual { v1::Relation::Mutual } else { v1::Relation::Either }.into(),
            salt: terms.salt.to_vec(),
            mechanism: to_wire(&KINDS, settings.kind),
            epsilon_millionths: settings.epsilon.millionths(),
            clustering: settings.clustering,
            clipping: to_wire(&CLIPPINGS, settings.clipping),
            keep_rate: settings.keep_rate,
            alpha: settings.alpha,
            beta: settings.beta,
            max_degree: settings.max_degree,
            bits_per_friend_256ths: settings.bits_per_friend,
            seed: settings.seed,
            expected_users: terms.expected.users,
            expected_mean_degree: terms.expected.mean_degree,
            max_users: terms.max_users,
            max_download_bytes: terms.max_download.unwrap_or(0),
        }
    }
}
