//! Lists the surveys that an account has agreed to.

use triveil_core::handle::Handle;

use super::{Entries, Journal};
use crate::Error;

/// A survey that an account has agreed to.
#[derive(Clone, Debug)]
pub struct Enrolment {
    /// The survey's id.
    pub survey_id: String,
    /// Whether the server acknowledged her last upload.
    pub complete: bool,
}

impl Journal {
    /// The surveys that `handle` has agreed to, oldest first. Unlike the ledger, it has those not yet charged.
    #[doc(hidden)]
    pub fn enrolments(&self, handle: &Handle) -> Result<Vec<Enrolment>, Error> {
        let hers =
            self.read::<Entries>()?.entries.into_iter().filter(|entry| entry.handle == handle.as_str());
        Ok(hers.map(|entry| Enrolment { survey_id: entry.survey_id, complete: entry.complete }).collect())
    }
}
