//! What the operator has decided of domains and handles, as this replica last read it.

use std::collections::{HashMap, HashSet};

use ed25519_dalek::VerifyingKey;
use triveil_core::handle::Handle;
use triveil_proto::v1;

/// A domain as handles have it, or `None` if no handle can have it.
pub fn normal_domain(domain: &str) -> Option<String> {
    let domain = domain.trim().to_lowercase();
    let is_method = |method: &str| !method.is_empty() && method.bytes().all(|it| it.is_ascii_alphanumeric());
    if domain == "nostr" || domain.strip_prefix("did:").is_some_and(is_method) {
        return Some(domain);
    }
    Some(Handle::parse(&format!("user@{domain}")).ok()?.domain().to_owned())
}

/// The key in `bytes`, unless it is no point of the curve, or one that anybody can sign for.
pub(crate) fn checked_key(bytes: &[u8]) -> Option<VerifyingKey> {
    VerifyingKey::try_from(bytes).ok().filter(|key| !key.is_weak())
}

#[derive(Default)]
pub(crate) struct Admissions {
    domains: HashMap<String, v1::Domain>,
    withdrawn: HashSet<String>,
}

impl Admissions {
    pub(crate) fn new(stored: v1::Domains) -> Self {
        Self {
            domains: stored.domains.into_iter().map(|domain| (domain.name.clone(), domain)).collect(),
            withdrawn: stored.withdrawn_handles.into_iter().collect(),
        }
    }

    /// The key that `domain` was admitted with; empty if there is none.
    pub(crate) fn key(&self, domain: &str) -> &[u8] {
        self.domains.get(domain).map_or(&[], |it| &it.public_key)
    }

    /// The most accounts that `domain` enrols in one survey.
    pub(crate) fn cap(&self, domain: &str) -> Option<u32> {
        self.domains.get(domain).map(|it| it.max_accounts).filter(|&cap| cap > 0)
    }

    pub(crate) fn has_withdrawn_domain(&self, domain: &str) -> bool {
        self.domains.get(domain).is_some_and(|it| it.withdrawn)
    }

    pub(crate) fn has_withdrawn(&self, handle: &Handle) -> bool {
        self.withdrawn.contains(handle.as_str())
    }

    pub(crate) fn withdrawn_handles(&self) -> impl Iterator<Item = Handle> {
        self.withdrawn.iter().filter_map(|handle| Handle::parse(handle).ok())
    }
}
