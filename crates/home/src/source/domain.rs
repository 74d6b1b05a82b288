//! The home's own domain, which completes the names of local accounts.

use triveil_core::handle::{Handle, HandleError};

use super::error::SourceError;

/// Stands in where only totals are wanted. RFC 2606 reserves it, so no real account has it.
const UNKNOWN: &str = "home.invalid";

/// A domain as handles spell it. It holds no quote, so it may stand in SQL.
#[derive(Clone)]
pub(super) struct Domain(String);

impl Domain {
    pub(super) fn parse(text: &str) -> Result<Self, SourceError> {
        Ok(Self::of(&Handle::parse(&format!("a@{}", text.trim())).map_err(|_| SourceError::Domain)?))
    }

    pub(super) fn of(handle: &Handle) -> Self {
        handle.as_str().split_once('@').map_or_else(Self::unknown, |(_, domain)| Self(domain.into()))
    }

    pub(super) fn unknown() -> Self {
        Self(UNKNOWN.into())
    }

    pub(super) fn known(&self) -> Option<&str> {
        Some(self.as_str()).filter(|&domain| domain != UNKNOWN)
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn holds(&self, handle: &Handle) -> bool {
        handle.as_str().split_once('@').is_some_and(|(_, domain)| domain == self.0)
    }

    /// Parses `text`, taking a bare user name for a local one.
    pub(super) fn handle(&self, text: &str) -> Result<Handle, HandleError> {
        match Handle::parse(text) {
            Err(HandleError::NoDomain) => Handle::parse(&[text.trim(), "@", &self.0].concat()),
            parsed => parsed,
        }
    }
}
