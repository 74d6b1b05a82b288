//! A home's three draws. This is the only file in which its follows meet a server's data.
//!
//! # Privacy
//! Each account's answers are those of a user's client, from the same code, with one change: the tallies
//! share one draw of noise (`PooledReport::draw`). Each draw is padded as a whole, frees its lists before
//! the padding ends, and can fail only if the source cannot be read. Which accounts it is for is settled
//! before it starts, so one without friends is treated like any other.

use std::sync::Arc;

use triveil_client::{
    Handle, Policy, Survey,
    internal::{
        state,
        steps::{Intake, Mode},
    },
};
use triveil_core::{
    message::Reader,
    parameters::Parameters,
    respond::{PooledReport, Respondent, Row, draw_degree},
    roster::{Class, Roster},
};
use triveil_proto::v1;

use crate::{
    error::HomeError,
    journal::SavedRow,
    lists::{Follows, Lists},
    pace::{Ceiling, Pace},
};

/// What a home is, apart from its journal.
pub struct Home {
    /// Its accounts and their follows.
    pub source: Arc<dyn Follows>,
    /// The limits that hold for each account. The limit on downloads holds for the home as a whole.
    pub policy: Policy,
    /// What its steps are padded for.
    pub ceiling: Ceiling,
    /// Where its randomness comes from.
    pub mode: Mode,
}

/// A charged account on the roster: its handle, its place in the journal and its index.
pub(crate) type Placed<'a> = (&'a str, u32, u32);

fn parameters(survey: &Survey) -> &Parameters {
    &state(survey).terms.parameters
}

/// The most that the rows of `accounts` without lower friends take. Friends add a few bytes each.
pub(crate) fn row_bytes(survey: &Survey, accounts: usize) -> u64 {
    parameters(survey).mechanism().first_round().max_row_bytes(0) * accounts as u64
}

/// A reader for the message that every home gets, which keeps the rows of `friends`.
pub(crate) fn reader(survey: &Survey, users: u32, friends: impl Iterator<Item = u32>) -> Reader {
    let last = Respondent::new(users, state(survey).last_served_index.min(users), friends);
    last.reader(parameters(survey), &Row::default()).expect("a survey that takes homes has a round 2")
}

impl Home {
    /// The accounts that agree now, sorted. It blocks.
    pub fn willing(&self) -> Result<Vec<Handle>, HomeError> {
        let read = || {
            let mut accounts = self.source.accounts().map_err(HomeError::Source)?;
            accounts.sort_unstable();
            accounts.dedup();
            Ok(accounts)
        };
        self.mode.padded(self.ceiling.consent(), read)
    }

    fn lists(
        &self,
        survey: &Survey,
        pace: Pace,
        accounts: &[&str],
        roster: Option<&Roster>,
    ) -> Result<Lists, HomeError> {
        let salt = &state(survey).terms.salt;
        Lists::read(&*self.source, accounts, survey.relation(), pace.follows, (salt, roster))
    }

    /// The noisy degree of each of `accounts`.
    pub(crate) fn draw_degrees(
        &self,
        survey: &Survey,
        pace: Pace,
        accounts: &[&str],
    ) -> Result<Vec<i32>, HomeError> {
        self.mode.padded(pace.step(accounts.len(), 0, std::iter::empty()), || {
            let (lists, mut generator) = (self.lists(survey, pace, accounts, None)?, self.mode.generator(0));
            let draw = |place| draw_degree(parameters(survey), lists.of(place).len(), &mut generator);
            Ok((0..accounts.len()).filter_map(draw).collect())
        })
    }

    /// The row of each of `accounts`, whose indices are distinct.
    pub(crate) fn draw_rows(
        &self,
        survey: &Survey,
        pace: Pace,
        roster: &Roster,
        accounts: &[Placed<'_>],
    ) -> Result<Vec<SavedRow>, HomeError> {
        let handles: Vec<&str> = accounts.iter().map(|account| account.0).collect();
        let bytes = row_bytes(survey, accounts.len());
        self.mode.padded(pace.step(accounts.len(), bytes, std::iter::empty()), || {
            let lists = self.lists(survey, pace, &handles, Some(roster))?;
            let mut generator = self.mode.generator(1);
            let draw = |(place, &(_, account, index)): (usize, &Placed<'_>)| {
                let friends = lists.of(place).iter().copied();
                let respondent = Respondent::new(roster.users(), index, friends).among(roster.classes());
                let row = respondent.draw_row(parameters(survey), &mut generator);
                SavedRow {
                    account,
                    index,
                    class: row.class().number().into(),
                    bound: row.bound(),
                    bytes: row.bytes().into(),
                }
            };
            Ok(accounts.iter().enumerate().map(draw).collect())
        })
    }

    /// The one report for those of `accounts` whom the message does not call absent.
    pub(crate) fn draw_report(
        &self,
        survey: &Survey,
        pace: Pace,
        roster: &Roster,
        accounts: &[(&str, &SavedRow)],
        intake: Intake,
    ) -> Result<v1::PooledReport, HomeError> {
        let (users, handles): (u32, Vec<&str>) = (roster.users(), accounts.iter().map(|it| it.0).collect());
        let time = pace.step(accounts.len(), intake.bytes(), accounts.iter().map(|it| it.1.bound.min(users)));
        let message = intake.finish()?;
        let row = |saved: &SavedRow| Row::new(Vec::new(), saved.bound, Class::from_number(saved.class as u8));
        let rows: Vec<(u32, Row)> = accounts.iter().map(|(_, saved)| (saved.index, row(saved))).collect();
        self.mode.padded(time, || {
            let lists = self.lists(survey, pace, &handles, Some(roster))?;
            let mut is_wanted = vec![false; users as usize];
            for (place, (index, _)) in rows.iter().enumerate() {
                let lower = lists.of(place).iter().filter(|&friend| friend < index);
                lower.for_each(|&friend| is_wanted[friend as usize] = true);
            }
            let message =
                message.read(|| reader(survey, users, (0..users).filter(|&it| is_wanted[it as usize])))?;

            let respondent_of = |place: usize| {
                let friends = lists.of(place).iter().copied();
                Respondent::new(users, rows[place].0, friends).among(roster.classes())
            };
            let report = PooledReport::draw(
                parameters(survey),
                &rows,
                respondent_of,
                &message,
                &mut self.mode.generator(2),
            );
            Ok(report.expect("a survey that takes homes has a round 2").into())
        })
    }
}
