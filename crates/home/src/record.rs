//! What a home writes down about one survey, and in which order. Everything here blocks.
//!
//! # Privacy
//! - Accounts are charged before the first draw, and their set never grows afterwards.
//! - A drawn value is sent only as a journal update returns it, and that update keeps the first value
//!   saved. So a home that is killed at any moment, or runs twice, sends at most one version of each.
//! - The roster is pinned with the rows. An index has one row, and round 2 is for those rows alone.

use std::sync::Arc;

use triveil_client::{
    Error, Handle, Journal, Survey,
    internal::{
        state,
        steps::{self, Intake, unix_seconds},
    },
};
use triveil_core::roster::{Place, Roster, UserKey};
use triveil_proto::v1;

use crate::{
    draw::{Home, Placed, row_bytes},
    error::{HomeError, MAX_ACCOUNTS, MAX_ROW_BYTES},
    journal::{Entries, Entry, Rows},
};

/// One home in one survey.
#[derive(Clone)]
pub(crate) struct Record {
    pub(crate) home: Arc<Home>,
    pub(crate) journal: Journal,
    pub(crate) survey: Survey,
}

fn find<'a>(willing: &'a [Handle], handle: &str) -> Option<&'a Handle> {
    willing.binary_search_by(|it| it.as_str().cmp(handle)).ok().map(|at| &willing[at])
}

impl Record {
    /// The journal, and apart from it this survey's entry. It is an error if that holds other terms.
    pub(crate) fn read(&self) -> Result<(Entries, Option<Entry>), Error> {
        let mut all: Entries = steps::read(&self.journal)?;
        let entry = all.find(self.survey.id()).map(std::mem::take);
        entry.iter().try_for_each(|entry| steps::require_same(&self.survey, &entry.terms, None))?;
        Ok((all, entry))
    }

    /// Changes the entry, and returns once that is durable. `None` if there is no open entry.
    pub(crate) fn save<T>(&self, change: impl Fn(&mut Entry) -> T) -> Result<Option<T>, Error> {
        steps::update(&self.journal, |all: &mut Entries| {
            let Some(entry) = all.find(self.survey.id()).filter(|entry| !entry.closed) else {
                return Ok(None);
            };
            steps::require_same(&self.survey, &entry.terms, None).map(|()| Some(change(entry)))
        })
    }

    /// Pins the terms and charges those of `willing` who have the budget, unless that was done before.
    fn charge(&self, willing: &[Handle]) -> Result<(), Error> {
        let (Home { policy, mode, .. }, survey) = (&*self.home, &self.survey);
        steps::update(&self.journal, |all: &mut Entries| {
            if all.find(survey.id()).is_some() {
                return Ok(());
            }
            let (spent, mut allowed) = (all.spent(policy), std::collections::HashMap::new());
            let mut has_budget = |handle: &&str| {
                let spent = spent.get(handle).copied().unwrap_or(0);
                *allowed.entry(spent).or_insert_with(|| steps::admit(policy, *mode, survey, spent).is_ok())
            };
            let charged: Vec<&str> = willing.iter().map(Handle::as_str).filter(&mut has_budget).collect();
            if !charged.is_empty() {
                let entry = Entry {
                    survey_id: survey.id().to_owned(),
                    terms: steps::encoded_terms(survey).to_vec(),
                    spent_millionths: state(survey).terms.parameters.settings().epsilon.millionths(),
                    charged_unix_seconds: unix_seconds(),
                    accounts: all.places(&charged),
                    ..Entry::default()
                };
                all.entries.push(entry);
            }
            Ok(())
        })
    }

    /// What to enrol: the charged accounts that still agree, with their saved degrees.
    pub(crate) fn enrolments(&self) -> Result<Vec<v1::Account>, HomeError> {
        let willing = self.home.willing()?;
        if willing.len() > MAX_ACCOUNTS {
            return Err(HomeError::TooMany(willing.len()));
        }
        if row_bytes(&self.survey, willing.len()) > MAX_ROW_BYTES {
            return Err(HomeError::RowsTooLong);
        }
        self.charge(&willing)?;
        let pace = self.home.ceiling.pace(willing.len());
        let (all, Some(entry)) = self.read()? else { return Ok(Vec::new()) };
        let handles: Vec<&str> = entry.accounts.iter().map(|&place| all.handle(place)).collect();
        let is_due = entry.degrees.is_empty() && !entry.closed;
        let drawn = if is_due { self.home.draw_degrees(&self.survey, pace, &handles)? } else { Vec::new() };
        let keep = |entry: &mut Entry| {
            if entry.degrees.is_empty() {
                entry.degrees.clone_from(&drawn);
            }
            entry.degrees.clone()
        };
        let saved = handles.into_iter().zip(self.save(keep)?.unwrap_or_default());
        let agreeing = saved.filter(|(handle, _)| find(&willing, handle).is_some());
        Ok(agreeing.map(|(handle, degree)| v1::Account { handle: handle.to_owned(), degree }).collect())
    }

    /// What to upload in round 1: the saved rows of the accounts that still agree.
    pub(crate) fn rows(&self, roster: &Roster, digest: &[u8]) -> Result<Vec<v1::AccountRow>, HomeError> {
        let (willing, (all, entry)) = (self.home.willing()?, self.read()?);
        let Some(entry) = entry.filter(|entry| !entry.closed) else { return Ok(Vec::new()) };
        let rows = match entry.rows {
            Some(rows) => rows,
            None => {
                // One who is on the roster but not as the home's has enrolled on her own, and speaks for herself.
                let place = |&account: &u32| {
                    let handle = find(&willing, all.handle(account))?;
                    let index = roster.index(UserKey::new(&state(&self.survey).terms.salt, handle))?;
                    Place::among(roster.classes(), index).class.is_home().then_some((
                        handle.as_str(),
                        account,
                        index,
                    ))
                };
                let mut placed: Vec<Placed<'_>> = entry.accounts.iter().filter_map(place).collect();
                placed.sort_unstable_by_key(|&(_, account, index)| (index, account));
                placed.dedup_by_key(|account| account.2);
                let pace = self.home.ceiling.pace(willing.len());
                Rows {
                    roster_digest: digest.to_vec(),
                    rows: self.home.draw_rows(&self.survey, pace, roster, &placed)?,
                }
            }
        };
        let Some(saved) = self.save(|entry| entry.rows.get_or_insert_with(|| rows.clone()).clone())? else {
            return Ok(Vec::new());
        };
        steps::require_same(&self.survey, &entry.terms, Some(&saved.roster_digest))?;
        let agreeing = saved.rows.into_iter().filter(|row| find(&willing, all.handle(row.account)).is_some());
        Ok(agreeing.map(|row| v1::AccountRow { index: row.index, row: row.bytes }).collect())
    }

    /// Draws the report from the message in `intake`, for the accounts that have a row and still agree.
    pub(crate) fn report(
        &self,
        roster: &Roster,
        intake: Intake,
    ) -> Result<Option<v1::PooledReport>, HomeError> {
        let (willing, (all, entry)) = (self.home.willing()?, self.read()?);
        let Some(Entry { terms, rows: Some(rows), .. }) = entry else { return Ok(None) };
        steps::require_same(&self.survey, &terms, Some(&rows.roster_digest))?;
        let served = rows.rows.iter().filter(|row| row.index <= state(&self.survey).last_served_index);
        let accounts: Vec<_> = served
            .map(|row| (all.handle(row.account), row))
            .filter(|it| find(&willing, it.0).is_some())
            .collect();
        let pace = self.home.ceiling.pace(willing.len());
        Ok(self.keep_report(&self.home.draw_report(&self.survey, pace, roster, &accounts, intake)?)?)
    }

    /// The saved report, which is `report` if there is none yet.
    pub(crate) fn keep_report(&self, report: &v1::PooledReport) -> Result<Option<v1::PooledReport>, Error> {
        self.save(|entry| entry.report.get_or_insert_with(|| report.clone()).clone())
    }
}
