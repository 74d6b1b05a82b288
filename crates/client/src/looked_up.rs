//! Keeps her friends' indices from round 1 to round 2, in memory only, to save hashing them twice.

use std::sync::{Arc, Mutex, PoisonError};

use triveil_core::respond::Respondent;

/// All that the indices depend on besides her list: a survey's terms, and its roster's digest.
pub(crate) type Key = (Arc<[u8]>, Option<[u8; 32]>);

#[derive(Debug, Default)]
pub(crate) struct LookedUp(Mutex<Option<(Key, Respondent)>>);

impl LookedUp {
    pub(crate) fn keep(&self, key: Key, respondent: Respondent) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((key, respondent));
    }

    pub(crate) fn take(&self, key: &Key) -> Option<Respondent> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|kept| kept.0 == *key).map(|kept| kept.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_serve_only_the_terms_and_the_roster_that_they_were_found_under() {
        let (kept, key) = (LookedUp::default(), |terms: u8, digest: u8| ([terms].into(), Some([digest; 32])));
        kept.keep(key(1, 1), Respondent::new(3, 2, [0]));
        assert!(kept.take(&key(2, 1)).is_none() && kept.take(&key(1, 2)).is_none());
        assert!(kept.take(&key(1, 1)).is_some());
    }
}
