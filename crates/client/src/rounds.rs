//! What a user does in each phase. This is the only file in which her friends meet a server's data.
//!
//! # Privacy
//! - The ledger is charged before the first draw. A drawn value is sent only as a journal update
//!   returns it, and that update keeps the first value saved. So at most one version leaves her.
//! - Her friends are used only inside [`Turn::privately`], and by the reader that is made there.
//!   Neither can fail because of them, and both are padded in time.
//! - A padding's length is fixed before its work starts. If it followed from a fresh draw, each step
//!   that is dropped, or that overlaps another, would show the server one more draw.
//! - A value is saved after its padding. Saved sooner, a second process could send it early.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use triveil_core::{
    respond::{Respondent, Row},
    roster::{Roster, UserKey},
};
use triveil_proto::{Phase, v1};

use crate::{
    Error, ErrorKind, Progress, Survey,
    calls::Calls,
    conduct::allowance,
    intake::Intake,
    journal::{Book, Entry, SavedRow},
    looked_up,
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

    /// Changes her entry, and returns only once the journal is durable.
    async fn save<T: Send + 'static>(
        &self,
        change: impl Fn(&mut Entry) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.blocking(move |turn| turn.user.journal.update(|book| Ok(change(turn.existing_entry(book)?))))
            .await
    }

    /// Runs `work` on her friends. It returns, with a value or an error, once `allowance` has passed.
    async fn privately<T: Send + 'static>(
        &self,
        allowance: Duration,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let padding = self.user.conduct.start_padding();
        let outcome = self.blocking(work).await;
        padding.finish(allowance).await;
        outcome
    }

    fn look_up_key(&self) -> looked_up::Key {
        (self.survey.encoded_terms.clone(), self.survey.state.roster_digest)
    }

    fn respondent(&self, roster: &Roster, index: u32) -> Respondent {
        let friends = self.user.contacts.under(self.survey.relation());
        Respondent::on_roster(roster, &self.survey.terms().salt, index, friends.handles())
    }

    /// The roster and her place on it.
    async fn place(&self, calls: &Calls<'_>) -> Result<Option<(Arc<Roster>, u32)>, Error> {
        let roster = self.survey.roster(calls, self.user.policy.max_download_bytes).await?;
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

    /// Charges the survey's whole ε, once, if her policy allows it.
    fn charge(&self) -> Result<(), Error> {
        self.user.journal.update(|book| {
            if self.existing_entry(book)?.spent_millionths == 0 {
                self.admit(book)?;
                let entry = self.existing_entry(book)?;
                entry.spent_millionths = self.survey.terms().parameters.settings().epsilon.millionths();
                entry.charged_unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
            }
            Ok(())
        })
    }

    async fn draw_row(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        self.user.policy.admit_bytes(&self.survey)?;
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        self.blocking(Self::charge).await?;
        let draw = move |turn: &Self| {
            let (parameters, mut generator) =
                (&turn.survey.terms().parameters, turn.user.conduct.generator(1));
            let respondent = turn.respondent(&roster, index);
            let row = respondent.draw_row(parameters, &mut generator);
            turn.user.looked_up.keep(turn.look_up_key(), respondent);
            Ok(row)
        };
        let longest = self.survey.terms().parameters.mechanism().first_round().max_row_bytes(index);
        let (row, roster_digest) =
            (self.privately(allowance(longest, 0), draw).await?, self.survey.roster_digest()?.to_vec());
        self.send_row(
            calls,
            SavedRow { roster_digest, bytes: row.bytes().to_vec().into(), bound: row.bound() },
        )
        .await
    }

    fn require_same_roster(&self, row: &SavedRow) -> Result<(), Error> {
        let same = row.roster_digest == self.survey.roster_digest()?;
        if same { Ok(()) } else { Err(Error::protocol("it changed the roster after the row was drawn")) }
    }

    /// Sends the saved row, which is `row` if there is none yet.
    async fn send_row(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        let keep = move |entry: &mut Entry| {
            (!entry.complete).then(|| entry.row.get_or_insert_with(|| row.clone()).clone())
        };
        let Some(row) = self.save(keep).await? else { return Ok(Progress::Complete) };
        self.require_same_roster(&row)?;
        calls.upload_row(self.survey.id(), &row.roster_digest, &row.bytes).await?;
        if self.has_round_two() { Ok(Progress::RowSent) } else { self.complete().await }
    }

    async fn draw_report(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        self.require_same_roster(&row)?;
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        let allowed = self.user.policy.max_download_bytes.saturating_sub(roster.encoded_bytes());
        let own = Row::saved(row.bytes.into(), row.bound);
        let prepare = move |turn: &Self| {
            let kept = turn.user.looked_up.take(&turn.look_up_key());
            let respondent = kept.unwrap_or_else(|| turn.respondent(&roster, index));
            let reader = respondent.reader(&turn.survey.terms().parameters, &own);
            Ok((respondent, reader, own))
        };
        let (respondent, reader, own) = self.privately(allowance(0, 0), prepare).await?;
        let Some(reader) = reader else { return Ok(Progress::Missed) };

        let limit = allowed.min(self.survey.terms().max_download.unwrap_or(u64::MAX));
        let mut intake = Intake::new(reader, self.user.conduct);
        let downloaded = calls.message(self.survey.id(), limit, &mut intake).await;

        // Also after a failed download, for the time that freeing her friends' rows takes would show.
        let time = allowance(intake.bytes(), own.bound().min(self.survey.state.enrolled));
        let count = move |turn: &Self| {
            let (parameters, mut generator) =
                (&turn.survey.terms().parameters, turn.user.conduct.generator(2));
            let count =
                respondent.count(parameters, &own, downloaded.and(intake.into_reader())?, &mut generator);
            Ok(count.map_err(Error::protocol)?.release(&mut generator).into())
        };
        self.send_report(calls, self.privately(time, count).await?).await
    }

    /// Sends the saved report, which is `report` if there is none yet.
    async fn send_report(&self, calls: &Calls<'_>, report: v1::Report) -> Result<Progress, Error> {
        let report = self.save(move |entry| *entry.report.get_or_insert(report)).await?;
        calls.upload_report(self.survey.id(), report).await?;
        self.complete().await
    }

    async fn complete(&self) -> Result<Progress, Error> {
        let note = |entry: &mut Entry| {
            entry.complete = true;
            entry.row.iter_mut().for_each(|row| row.bytes.clear());
            Progress::Complete
        };
        self.save(note).await
    }
}
