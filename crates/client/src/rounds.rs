//! What a user does in each phase. This is the only file in which her friends meet a server's data.
//!
//! # Privacy
//! - The ledger is charged before the first draw. A drawn value is sent only as a journal update
//!   returns it, and that update keeps the first value saved. So at most one version leaves her.
//! - Her friends are used only inside [`Mode::padded`](crate::mode::Mode::padded), after every download
//!   of the step has ended well. Nothing there can fail because of them.
//! - The thread that drew a value saves it, even if the step's future is dropped. So a server that fails
//!   a call gets the saved value again, and never a second run of the work to time.
//! - A value is saved after its padding. Saved sooner, a second process could send it early.

use std::sync::Arc;

use triveil_core::{
    respond::{Respondent, Row, draw_degree},
    roster::{Roster, UserKey},
};
use triveil_proto::{Phase, v1};

use crate::{
    account::Account,
    calls::Calls,
    error::Error,
    intake::Intake,
    journal::{Entry, SavedRow},
    padding::{allowance, pairs_behind},
    user::Progress,
};

impl Account {
    fn respondent(&self, roster: &Roster, index: u32) -> Respondent {
        let friends = (self.user.friends)(self.survey.relation());
        Respondent::on_roster(roster, &self.survey.terms().salt, index, friends.handles())
    }

    /// The roster and her place on it.
    pub(crate) async fn place(&self, calls: &Calls<'_>) -> Result<Option<(Arc<Roster>, u32)>, Error> {
        let roster = calls.roster(&self.survey, self.user.policy.max_download_bytes).await?;
        let index = roster.index(UserKey::new(&self.survey.terms().salt, self.user.token.handle()));
        Ok(index.map(|index| (roster, index)))
    }

    /// Sends what the phase asks for, also if it was acknowledged before: the server may have been restored.
    pub(crate) async fn step(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        let entry =
            self.blocking(|it| Ok(it.entry(&mut it.user.journal.read()?)?.map(std::mem::take))).await?;
        let phase = self.survey.phase();
        let Some(entry) = entry else {
            // Without an entry she has not agreed here; another device may have drawn for her.
            return if phase == Phase::Enrolment {
                self.enrol(calls, None).await
            } else {
                Ok(Progress::Missed)
            };
        };
        match (phase, entry.row, entry.report) {
            (_, row, _) if entry.complete && phase.is_final() => {
                if row.is_some_and(|row| !row.dropped) {
                    self.blocking(|it| it.save(Entry::drop_row)).await?;
                }
                Ok(Progress::Complete)
            }
            (Phase::Enrolment, ..) => self.enrol(calls, entry.degree).await,
            (Phase::RoundOne, None, _) => self.draw_row(calls).await,
            (Phase::RoundOne, Some(_), _) => self.resend_row(calls).await,
            (_, _, Some(report)) => {
                let report = self.blocking(move |it| it.keep_report(report)).await?;
                self.send_report(calls, report).await
            }
            (Phase::RoundTwo, Some(row), None) if self.has_round_two() => self.draw_report(calls, row).await,
            (Phase::Done, Some(_), None) if !self.has_round_two() => self.resend_row(calls).await,
            _ => Ok(Progress::Missed),
        }
    }

    fn has_round_two(&self) -> bool {
        self.survey.terms().parameters.mechanism().second_round().is_some()
    }

    async fn enrol(&self, calls: &Calls<'_>, saved: Option<i32>) -> Result<Progress, Error> {
        let degree = move |it: &Self| {
            it.agree()?;
            let (parameters, mode) = (&it.survey.terms().parameters, it.user.mode);
            if saved.is_some() || parameters.mechanism().enrolment_budget().is_none() {
                return Ok(saved);
            }
            it.charge()?;
            let drawn = mode.padded(allowance(0, 0), || {
                let friends = (it.user.friends)(it.survey.relation());
                let others = friends.handles().iter().filter(|&friend| friend != it.user.token.handle());
                draw_degree(parameters, others.count(), &mut mode.generator(0))
            });
            it.save(|entry| {
                entry.degree = entry.degree.or(drawn);
                entry.degree
            })
        };
        let degree = self.blocking(degree).await?;
        calls.enrol(self.survey.id(), degree).await.map(|()| Progress::Enrolled)
    }

    async fn draw_row(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        self.user.policy.admit_bytes(&self.survey)?;
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        let draw = move |it: &Self| {
            it.charge()?;
            let (parameters, mode) = (&it.survey.terms().parameters, it.user.mode);
            let longest = parameters.mechanism().first_round().max_row_bytes(index);
            let row = mode.padded(allowance(longest, pairs_behind(0)), || {
                it.respondent(&roster, index).draw_row(parameters, &mut mode.generator(1))
            });
            let row = SavedRow::new(&row, &it.survey.roster_digest()?);
            it.save(|entry| entry.row.get_or_insert_with(|| row.clone()).clone())
        };
        self.send_row(calls, self.blocking(draw).await?).await
    }

    async fn resend_row(&self, calls: &Calls<'_>) -> Result<Progress, Error> {
        match self.blocking(|it| it.save(|entry| entry.row.clone())).await? {
            Some(row) => self.send_row(calls, row).await,
            None => Ok(Progress::Missed),
        }
    }

    async fn send_row(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        if row.dropped {
            return Ok(Progress::Complete);
        }
        self.survey.require_roster(&row.roster_digest)?;
        calls.upload_row(self.survey.id(), &row.roster_digest, &row.bytes).await?;
        if self.has_round_two() { Ok(Progress::RowSent) } else { self.complete().await }
    }

    async fn draw_report(&self, calls: &Calls<'_>, row: SavedRow) -> Result<Progress, Error> {
        self.survey.require_roster(&row.roster_digest)?;
        let Some((roster, index)) = self.place(calls).await? else { return Ok(Progress::Missed) };
        let (own, mode): (Row, _) = (row.into(), self.user.mode);
        let reader_of = |it: &Self, respondent: &Respondent, own: &Row| {
            respondent.reader(&it.survey.terms().parameters, own).expect("the survey has a round 2")
        };
        let simulated = (!mode.is_private()).then(|| self.respondent(&roster, index));
        let intake = match &simulated {
            None => Intake::new(reader_of(self, &Respondent::new(roster.users(), index, []), &own)),
            Some(respondent) => Intake::unprotected(reader_of(self, respondent, &own)),
        };
        let allowed = self.user.policy.max_download_bytes.saturating_sub(roster.encoded_bytes());
        let intake = calls.message(&self.survey, allowed, intake).await?;

        let time = allowance(intake.bytes(), pairs_behind(own.bound().min(roster.users())));
        let count = move |it: &Self| {
            let message = intake.finish()?;
            let report = mode.padded(time, || {
                let (respondent, mut generator) =
                    (simulated.unwrap_or_else(|| it.respondent(&roster, index)), mode.generator(2));
                let message = message.read(|| reader_of(it, &respondent, &own))?;
                let count = respondent.count(&it.survey.terms().parameters, &own, &message, &mut generator);
                Ok::<_, Error>(count.expect("the survey has a round 2").release(&mut generator))
            });
            it.keep_report(report?.into())
        };
        self.send_report(calls, self.blocking(count).await?).await
    }

    /// The saved report, which is `report` if there is none yet. It blocks.
    pub(crate) fn keep_report(&self, report: v1::Report) -> Result<v1::Report, Error> {
        self.save(|entry| *entry.report.get_or_insert(report))
    }

    async fn send_report(&self, calls: &Calls<'_>, report: v1::Report) -> Result<Progress, Error> {
        calls.upload_report(self.survey.id(), report).await?;
        self.complete().await
    }

    async fn complete(&self) -> Result<Progress, Error> {
        self.blocking(|it| it.save(|entry| entry.complete = true)).await.map(|()| Progress::Complete)
    }
}
