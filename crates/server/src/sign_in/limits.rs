//! Bounds the fetching that callers without a token can make the server do.

use std::{num::NonZeroU32, sync::Arc};

use governor::{DefaultDirectRateLimiter, DefaultKeyedRateLimiter, Quota, RateLimiter};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use triveil_proto::Reason;

const AT_ONCE: usize = 64;
/// How many domains' worth of calls all domains get together.
const DOMAINS: NonZeroU32 = NonZeroU32::new(10).expect("it is not zero");
const REMEMBERED_DOMAINS: usize = 10_000;

/// The limits of one method.
pub(super) struct Limits {
    each_domain: DefaultKeyedRateLimiter<String>,
    /// Domains cost nothing, and many can name one victim.
    all_domains: DefaultDirectRateLimiter,
    running: Arc<Semaphore>,
}

impl Limits {
    pub(super) fn new(per_minute: NonZeroU32) -> Self {
        Self {
            each_domain: RateLimiter::keyed(Quota::per_minute(per_minute)),
            all_domains: RateLimiter::direct(Quota::per_minute(per_minute.saturating_mul(DOMAINS))),
            running: Arc::new(Semaphore::new(AT_ONCE)),
        }
    }

    /// Counts a call. It runs for as long as the permit lives.
    pub(super) fn admit(&self, domain: &str) -> Result<OwnedSemaphorePermit, Status> {
        if self.each_domain.len() > REMEMBERED_DOMAINS {
            self.each_domain.retain_recent();
        }
        let is_within_rate =
            || self.each_domain.check_key(&domain.to_owned()).is_ok() && self.all_domains.check().is_ok();
        let permit = self.running.clone().try_acquire_owned().ok().filter(|_| is_within_rate());
        permit.ok_or_else(|| Reason::RateLimited.because("too many sign-ins at the moment"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_one_domain_nor_many_get_past_the_rate() {
        let limits = Limits::new(NonZeroU32::MIN);
        assert_eq!((0..5).filter(|_| limits.admit("a.example").is_ok()).count(), 1);
        assert_eq!((0..50).filter(|at| limits.admit(&format!("{at}.example")).is_ok()).count(), 9);
    }

    #[test]
    fn slow_homes_hold_only_so_many_calls() {
        let limits = Limits::new(NonZeroU32::new(1000).unwrap());
        let mut running: Vec<_> = (0..100).filter_map(|_| limits.admit("a.example").ok()).collect();
        assert_eq!(running.len(), AT_ONCE);
        running.pop();
        assert!(limits.admit("a.example").is_ok());
    }
}
