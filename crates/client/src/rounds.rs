//! What a user does in each phase. This is the only file in which her friends meet a server's data.
//!
//! # Privacy
//! - A value is drawn only inside a journal update that finds none, and is sent only once that
//!   update is saved. So each of a survey's two draws leaves her in at most one version.
//! - Her friends are used only inside [`Turn::privately`], and by the reader that is made there.
//!   Neither can fail because of them, and both are padded in time.

use std::{sync::Arc, time::SystemTime};

use triveil_core::{
    respond::{Respondent, Row},
    roster::{Roster, UserKey},
};
use triveil_proto::{Phase, v1};

use crate::{
    Error, ErrorKind, Progress, Survey,
    calls::Calls,
    conduct::allowance,
    journal::{Book, Entry, SavedRow},
    participant::User,
    policy,
};

/// One user's turn in one phase of a survey.
#[derive(Clone)]
pub(crate) struct Turn {
    pub(crate) user: Arc<User>,
    pub(crate) survey: Survey,
}

impl Turn {
    /// Her entry for this survey. It is an error if it holds other terms.
    pub(crate) fn entry<'a>(&self, book: &'a mut Book) -> Result<Option<&'a mut Entry>, Error> {
        let (id, handle) = (self.survey.id(), self.user.token.handle().as_str());
        let entry = book.entries.iter_mut().find(|entry| entry.survey_id == id && entry.handle == handle);
        entry.map(|entry| self.survey.require_terms(&entry.terms).map(|()| entry)).transpose()
    }

    fn existing_entry<'a>(&self, book: &'a mut Book) -> Result<&'a mut Entry, Error> {
        self.entry(book)?
            .ok_or_else(|| Error::new(ErrorKind::Journal, "the journal was emptied during the survey"))
    }

    /// Checks her policy, for a survey that is not yet charged.
    pub(crate) fn admit(&self, book: &Book) -> Result<(), Error> {
        if self.user.conduct.is_private() {
            policy::guarantee(&self.survey)?;
        }
        self.user.policy.admit_epsilon(&self.survey, book.spent())?;
        self.user.policy.admit_bytes(&self.survey)
    }

    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let turn = self.clone();
        self.user.conduct.run(move || work(&turn)).await
    }

    /// Runs `work` on her friends. It returns, with a value or an error, at a time that follows
    /// from `bytes` and from the bound that `work` releases.
    async fn privately<T: Send + 'static>(
        &self,
        bytes: u64,
        work: impl FnOnce(&Self) -> Result<(T, u32), Error> + Send + 'static,
    ) -> Result<T, Error> {
        let padding = self.user.conduct.start_padding();
        let outcome = self.blocking(work).await;
        padding.finish(allowance(bytes, outcome.as_ref().map_or(0, |outcome| outcome.1))).await;
        outcome.map(|outcome| outcome.0)
    }

    fn respondent(&self, roster: &Roster, index: u32) -> Respondent {
        let friends = self.user.contacts.under(self.survey.relation());
        Respondent::on_roster(roster, &self.survey.terms().salt, index, friends.handles())
    }

    /// The roster and her place on it.
    async fn place(&self, calls: &Calls<'_>) -> Result<Option<(Arc<Roster>, u32)>, Error> {
        self.user.policy.admit_bytes(&self.survey)?;
        let roster = self.survey.roster(calls).await?;
        let index = roster.index(UserKey::new(&self.survey.terms().salt, self.user.token.handle()));
        Ok(index.map(|index| (roster, index)))
    }

    pub(crate) async fn take(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        let entry =
            self.blocking(|turn| Ok(turn.entry(&mut turn.user.journal.read()?)?.map(std::mem::take))).await?;
        let phase = self.survey.phase();
        let Some(entry) = entry else {
            // Without an entry she has not agreed here; another device may have drawn for her.
            return if phase == Phase::Enrolment { self.enrol(calls).await } else { Ok(Progress::Missed) };
        };
        match (phase, entry.row, entry.report) {
            _ if entry.complete => Ok(Progress::Complete),
            (Phase::Enrolment, ..) => self.enrol(calls).await,
            (Phase::RoundOne, None, _) => self.draw_row(calls).await,
            (Phase::RoundOne, Some(row), _) => self.send_row(calls, row).await,
            (_, _, Some(report)) => self.send_report(calls, report).await,
            (Phase::RoundTwo, Some(row), None) if self.has_round_two() => self.draw_report(calls, row).await,
            (Phase::Done, Some(row), None) if !self.has_round_two() => self.send_row(calls, row).await,
            _ => Ok(Progress::Missed),
        }
    }

    fn has_round_two(&self) -> bool {
        self.survey.terms().parameters.mechanism().second_round().is_some()
    }

    async fn enrol(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        let agree = |turn: &Self| {
            turn.user.journal.update(|book| {
                if turn.entry(book)?.is_none() {
                    turn.admit(book)?;
                    book.entries.push(Entry {
                        survey_id: turn.survey.id().to_owned(),
                        handle: turn.user.token.handle().as_str().to_owned(),
                        terms: turn.survey.encoded_terms.to_vec(),
                        ..Entry::default()
                    });
                }
                Ok(())
            })
        };
        self.blocking(agree).await?;
        calls.enrol(self.survey.id()).await.map(|()| Progress::Enrolled)
    }

    async fn draw_row(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        let roster_digest = self.survey.roster_digest()?.to_vec();
        let longest = self.survey.terms().parameters.mechanism().first_round().max_row_bytes(index);
        let draw = move |turn: &Self| {
            turn.user.journal.update(|book| {
                if let Some(row) = &turn.existing_entry(book)?.row {
                    return Ok((row.clone(), 0));
                }
                turn.admit(book)?;
                let parameters = &turn.survey.terms().parameters;
                let row =
                    turn.respondent(&roster, index).draw_row(parameters, &mut turn.user.conduct.generator(1));
                let row = SavedRow {
                    roster_digest: roster_digest.clone(),
                    bytes: row.bytes().to_vec().into(),
                    bound: row.bound(),
                };
                let entry = turn.existing_entry(book)?;
                entry.spent_millionths = parameters.settings().epsilon.millionths();
                entry.charged_unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                Ok((entry.row.insert(row).clone(), 0))
            })
        };
        let row = self.privately(longest, draw).await?;
        self.send_row(calls, row).await
    }

    fn require_same_roster(&self, row: &SavedRow) -> Result<(), Error> {
        let same = row.roster_digest == self.survey.roster_digest()?;
        if same { Ok(()) } else { Err(Error::protocol("it changed the roster after the row was drawn")) }
    }

    async fn send_row(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        self.require_same_roster(&row)?;
        calls.upload_row(self.survey.id(), &row.roster_digest, &row.bytes).await?;
        if self.has_round_two() { Ok(Progress::RowSent) } else { self.complete().await }
    }

    async fn draw_report(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        self.require_same_roster(&row)?;
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        let own = Row::saved(row.bytes.into(), row.bound);
        let prepare = move |turn: &Self| {
            let respondent = turn.respondent(&roster, index);
            let reader = respondent.reader(&turn.survey.terms().parameters, &own);
            Ok(((respondent, reader, own), 0))
        };
        let (respondent, reader, own) = self.privately(0, prepare).await?;
        let Some(mut reader) = reader else { return Ok(Progress::Missed) };

        let allowed = self.user.policy.max_download_bytes.saturating_sub(self.survey.forecast().roster_bytes);
        let limit = allowed.min(self.survey.terms().max_download.unwrap_or(u64::MAX));
        let received = calls.message(self.survey.id(), limit, &mut reader, self.user.conduct).await?;

        let count = move |turn: &Self| {
            let mut generator = turn.user.conduct.generator(2);
            let count = respondent.count(&turn.survey.terms().parameters, &own, reader, &mut generator);
            let drawn = v1::Report::from(count.map_err(Error::protocol)?.release(&mut generator));
            // If another process saved a report meanwhile, that one stands and this one is never seen.
            let report = turn
                .user
                .journal
                .update(|book| Ok(*turn.existing_entry(book)?.report.get_or_insert(drawn)))?;
            Ok((report, report.bound))
        };
        let report = self.privately(received, count).await?;
        self.send_report(calls, report).await
    }

    async fn send_report(&self, calls: &Calls<'_>, report: v1::Report) -> Result<Progress, Error> {
        calls.upload_report(self.survey.id(), report).await?;
        self.complete().await
    }

    async fn complete(&self) -> Result<Progress, Error> {
        let note = |turn: &Self| {
            turn.user.journal.update(|book| {
                let entry = turn.existing_entry(book)?;
                entry.complete = true;
                entry.row.iter_mut().for_each(|row| row.bytes.clear());
                Ok(Progress::Complete)
            })
        };
        self.blocking(note).await
    }
}
