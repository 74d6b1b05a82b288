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

/// The `required_features` that this version knows.
const KNOWN_FEATURES: [&str; 0] = [];

fn clipping_number(clipping: Clipping) -> i32 {
    match clipping {
        Clipping::Double => v1::Clipping::Double.into(),
        Clipping::Edge => v1::Clipping::Edge.into(),
        Clipping::MaxDegree => v1::Clipping::MaxDegree.into(),
        Clipping::Published => v1::Clipping::Published.into(),
    }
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
    /// The terms name something that this version does not know.
    #[error("the survey needs {0}, which this version of Triveil does not know: upgrade")]
    Newer(String),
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
        if let Some(feature) = wire.required_features.iter().find(|it| !KNOWN_FEATURES.contains(&it.as_str()))
        {
            return Err(WireError::Newer(format!("the feature {:?}", plain_text(feature))));
        }
        require(wire.mechanism > 0, "the mechanism is unknown")?;
        let kind = Kind::from_number(wire.mechanism)
            .ok_or_else(|| WireError::Newer(format!("mechanism {}", wire.mechanism)))?;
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
            kind,
            epsilon: Epsilon::from_millionths(wire.epsilon_millionths)?,
            clustering: wire.clustering,
            clipping: Clipping::ALL
                .into_iter()
                .find(|&it| clipping_number(it) == wire.clipping)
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
            mechanism: settings.kind as i32,
            epsilon_millionths: settings.epsilon.millionths(),
            clustering: settings.clustering,
            clipping: clipping_number(settings.clipping),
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
            required_features: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mechanism_has_its_name_in_the_proto_file() {
        for kind in Kind::ALL {
            let name = v1::Mechanism::try_from(kind as i32).unwrap().as_str_name();
            assert_eq!(name, format!("MECHANISM_{kind}").to_uppercase().replace('-', "_"));
        }
    }
}
