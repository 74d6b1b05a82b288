//! What the operator says about signing in.

use std::{num::NonZeroU32, time::Duration};

/// Whose accounts may sign in. Each domain is written as in a normalized handle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Domains {
    /// Those of these domains. With none, signing in is off.
    Listed(Vec<String>),
    /// Anybody's.
    Any,
}

/// Who may get a token by signing in.
#[derive(Clone, Debug)]
pub struct SignIn {
    /// The domains.
    pub domains: Domains,
    /// The `host[:port]`s that may be fetched although they are not public.
    pub private_hosts: Vec<String>,
    /// How long a token lasts.
    pub valid_for: Duration,
    /// The most sign-ins that begin in a minute for one domain. All together get ten times as many.
    pub per_minute: NonZeroU32,
}

impl Default for SignIn {
    fn default() -> Self {
        Self {
            domains: Domains::Listed(Vec::new()),
            private_hosts: Vec::new(),
            valid_for: Duration::from_secs(30 * 24 * 60 * 60),
            per_minute: NonZeroU32::new(60).expect("it is not zero"),
        }
    }
}

impl Domains {
    pub(super) fn contains(&self, domain: &str) -> bool {
        match self {
            Self::Listed(domains) => domains.iter().any(|listed| listed == domain),
            Self::Any => true,
        }
    }
}
