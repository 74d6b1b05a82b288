//! The steps that a home shares with a user's client, so that each has one copy.

use std::path::Path;

use crate::{Connection, Error, Journal, Policy, Survey, Token};
pub use crate::{
    calls::Calls,
    intake::Intake,
    journal::{Contents, charge, unix_seconds},
    mode::{Mode, off_thread},
    padding::{Padding, allowance},
    token::Bearer,
};

/// A user's token, as calls carry it.
pub fn bearer(token: &Token) -> Bearer {
    token.bearer.clone()
}

/// The calls of whoever holds `bearer`.
pub fn calls<'a>(connection: &'a Connection, bearer: &'a Bearer) -> Calls<'a> {
    Calls { connection, bearer }
}

/// A journal in the file `name` of `folder`.
pub fn journal_in<C: Contents>(folder: &Path, name: &str) -> Result<Journal, Error> {
    Journal::in_file::<C>(folder, name)
}

/// What `journal` holds.
pub fn read<C: Contents>(journal: &Journal) -> Result<C, Error> {
    journal.read()
}

/// Changes what `journal` holds, and returns once that is durable. `change` may run more than once.
pub fn update<C: Contents, T>(
    journal: &Journal,
    change: impl FnMut(&mut C) -> Result<T, Error>,
) -> Result<T, Error> {
    journal.update(change)
}

/// Checks `survey` against `policy`, for an account that has `spent` millionths on others.
pub fn admit(policy: &Policy, mode: Mode, survey: &Survey, spent: u64) -> Result<(), Error> {
    policy.admit(mode, survey, spent)
}

/// Whether a charge from this time still counts against the total of `policy`.
pub fn counts(policy: &Policy, charged_unix_seconds: u64) -> bool {
    policy.counts(charged_unix_seconds)
}

/// The survey's terms as a journal pins them.
pub fn encoded_terms(survey: &Survey) -> &[u8] {
    &survey.encoded_terms
}

/// Checks that the survey still has the `terms` that were pinned, and the roster, if one was.
pub fn require_same(survey: &Survey, terms: &[u8], roster_digest: Option<&[u8]>) -> Result<(), Error> {
    survey.require_terms(terms)?;
    roster_digest.map_or(Ok(()), |digest| survey.require_roster(digest))
}

/// Whether `error` means that the caller's turn has passed.
pub fn is_missed_turn(error: &Error) -> bool {
    error.is_missed_turn()
}
