//! One user's entry for one survey in her journal: her consent, her charge, and what she has drawn.

use std::sync::Arc;

use crate::{
    error::{Error, ErrorKind},
    journal::{Entries, Entry, unix_seconds},
    mode::off_thread,
    survey::Survey,
    user::User,
};

/// A complete entry keeps its row this long after its charge, in case the server is restored from a backup.
const ROW_KEPT_SECONDS: u64 = 90 * 24 * 60 * 60;

/// One user in one survey.
#[derive(Clone)]
pub(crate) struct Account {
    pub(crate) user: Arc<User>,
    pub(crate) survey: Survey,
}

impl Account {
    /// Her entry for this survey. It is an error if it holds other terms.
    pub(crate) fn entry<'a>(&self, all: &'a mut Entries) -> Result<Option<&'a mut Entry>, Error> {
        let (id, handle) = (self.survey.id(), self.user.token.handle().as_str());
        let entry = all.entries.iter_mut().find(|entry| entry.survey_id == id && entry.handle == handle);
        entry.map(|entry| self.survey.require_terms(&entry.terms).map(|()| entry)).transpose()
    }

    fn existing_entry<'a>(&self, all: &'a mut Entries) -> Result<&'a mut Entry, Error> {
        self.entry(all)?
            .ok_or_else(|| Error::new(ErrorKind::Journal, "the journal was emptied during the survey"))
    }

    /// The ε of her other surveys that counts against her limit, in millionths.
    pub(crate) fn spent_elsewhere(&self, all: &Entries) -> u64 {
        let (id, handle) = (self.survey.id(), self.user.token.handle().as_str());
        let others = all.entries.iter().filter(|entry| entry.survey_id != id || entry.handle != handle);
        let counted = others.filter(|entry| self.user.policy.counts(entry.charged_unix_seconds));
        counted.map(|entry| u64::from(entry.spent_millionths)).sum()
    }

    /// Checks her policy, for a survey that is not yet charged.
    pub(crate) fn admit(&self, all: &Entries) -> Result<(), Error> {
        self.user.policy.admit(self.user.mode, &self.survey, self.spent_elsewhere(all))
    }

    /// Runs `work`, which may block.
    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        if !self.user.mode.is_private() {
            return work(self);
        }
        let account = self.clone();
        off_thread(move || work(&account)).await
    }

    /// Changes her entry, and returns only once the journal is durable. It blocks.
    pub(crate) fn save<T>(&self, change: impl Fn(&mut Entry) -> T) -> Result<T, Error> {
        self.user.journal.update(|all| Ok(change(self.existing_entry(all)?)))
    }

    /// Pins the terms, if her policy allows them. It blocks.
    pub(crate) fn agree(&self) -> Result<(), Error> {
        self.user.journal.update(|all| {
            if self.entry(all)?.is_none() {
                self.admit(all)?;
                let is_old = |it: &&mut Entry| {
                    it.complete && it.charged_unix_seconds + ROW_KEPT_SECONDS < unix_seconds()
                };
                all.entries.iter_mut().filter(is_old).for_each(Entry::drop_row);
                all.entries.push(Entry {
                    survey_id: self.survey.id().to_owned(),
                    handle: self.user.token.handle().as_str().to_owned(),
                    terms: self.survey.encoded_terms.to_vec(),
                    ..Entry::default()
                });
            }
            Ok(())
        })
    }

    /// Charges the survey's whole ε, once, if her policy allows it. It blocks.
    pub(crate) fn charge(&self) -> Result<(), Error> {
        self.user.journal.update(|all| {
            if self.existing_entry(all)?.spent_millionths == 0 {
                self.admit(all)?;
                let entry = self.existing_entry(all)?;
                entry.spent_millionths = self.survey.terms().parameters.settings().epsilon.millionths();
                entry.charged_unix_seconds = unix_seconds();
            }
            Ok(())
        })
    }
}
