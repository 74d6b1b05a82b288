//! What a home's journal holds: for each survey its terms, who was charged, and all that was drawn.
//!
//! It holds the handles of the accounts that took part, and never a follow.

use std::{collections::HashMap, path::Path};

use prost::Message;
use triveil_client::{
    Charge, Error, Journal, Policy,
    internal::steps::{self, Contents},
};
use triveil_proto::v1;

#[derive(Clone, Message)]
pub(crate) struct Entries {
    /// Every account that was ever charged. Entries name them by their place here.
    #[prost(string, repeated, tag = "1")]
    pub(crate) handles: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) entries: Vec<Entry>,
}

/// The home's part in one survey.
#[derive(Clone, Message)]
pub(crate) struct Entry {
    #[prost(string, tag = "1")]
    pub(crate) survey_id: String,
    /// The encoded terms that it agreed to.
    #[prost(bytes = "vec", tag = "2")]
    pub(crate) terms: Vec<u8>,
    /// The ε charged to each of `accounts`.
    #[prost(uint32, tag = "3")]
    pub(crate) spent_millionths: u32,
    #[prost(uint64, tag = "4")]
    pub(crate) charged_unix_seconds: u64,
    /// The accounts that were charged. Nothing is ever drawn for another.
    #[prost(uint32, repeated, tag = "5")]
    pub(crate) accounts: Vec<u32>,
    /// The noisy degree of each; empty until they are drawn.
    #[prost(sint32, repeated, tag = "6")]
    pub(crate) degrees: Vec<i32>,
    #[prost(message, optional, tag = "7")]
    pub(crate) rows: Option<Rows>,
    #[prost(message, optional, tag = "8")]
    pub(crate) report: Option<v1::PooledReport>,
    /// The report was acknowledged.
    #[prost(bool, tag = "9")]
    pub(crate) complete: bool,
    /// The survey is over and the draws are gone. Nothing is drawn for it again, whatever a server says.
    #[prost(bool, tag = "10")]
    pub(crate) closed: bool,
}

/// The rows of round 1, by rising index.
#[derive(Clone, Message)]
pub(crate) struct Rows {
    /// The roster that they were drawn for.
    #[prost(bytes = "vec", tag = "1")]
    pub(crate) roster_digest: Vec<u8>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) rows: Vec<SavedRow>,
}

#[derive(Clone, Message)]
pub(crate) struct SavedRow {
    #[prost(uint32, tag = "1")]
    pub(crate) account: u32,
    #[prost(uint32, tag = "2")]
    pub(crate) index: u32,
    /// The number of the class that it was drawn in.
    #[prost(uint32, tag = "3")]
    pub(crate) class: u32,
    #[prost(uint32, tag = "4")]
    pub(crate) bound: u32,
    #[prost(bytes = "vec", tag = "5")]
    pub(crate) bytes: Vec<u8>,
}

impl Contents for Entries {
    const NAME: &str = "triveil home journal ";
    const FORMAT: u32 = 1;

    fn migrate(&mut self, _: u32) {}
}

impl Entries {
    pub(crate) fn find(&mut self, survey_id: &str) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.survey_id == survey_id)
    }

    /// The handle at `place`.
    pub(crate) fn handle(&self, place: u32) -> &str {
        self.handles.get(place as usize).map_or("", |handle| handle)
    }

    /// The millionths that count against each account's total under `policy`.
    pub(crate) fn spent(&self, policy: &Policy) -> HashMap<&str, u64> {
        let mut spent = vec![0; self.handles.len()];
        for entry in self.entries.iter().filter(|entry| steps::counts(policy, entry.charged_unix_seconds)) {
            for &account in &entry.accounts {
                spent
                    .get_mut(account as usize)
                    .into_iter()
                    .for_each(|sum| *sum += u64::from(entry.spent_millionths));
            }
        }
        self.handles.iter().map(String::as_str).zip(spent).collect()
    }

    /// The places of the distinct `handles`. Those that have none get one.
    pub(crate) fn places(&mut self, handles: &[&str]) -> Vec<u32> {
        let known: HashMap<&str, u32> = self.handles.iter().map(String::as_str).zip(0..).collect();
        let places: Vec<Option<u32>> = handles.iter().map(|handle| known.get(handle).copied()).collect();
        let add = |(place, handle): (Option<u32>, &&str)| {
            place.unwrap_or_else(|| {
                self.handles.push((*handle).to_owned());
                self.handles.len() as u32 - 1
            })
        };
        places.into_iter().zip(handles).map(add).collect()
    }
}

/// The journal of a home in `folder`, which is made if need be. On Unix only its owner can read it.
pub fn journal_in(folder: &Path) -> Result<Journal, Error> {
    steps::journal_in::<Entries>(folder, "home-journal")
}

/// Each survey that a home took part in, oldest first, with the accounts that were charged for it.
/// A charge's own handle is empty.
pub fn ledger(journal: &Journal) -> Result<Vec<(Charge, Vec<String>)>, Error> {
    let all: Entries = steps::read(journal)?;
    let line = |entry: &Entry| {
        let Entry { survey_id, terms, spent_millionths, charged_unix_seconds, complete, .. } = entry;
        let charge = steps::charge(survey_id, terms, *spent_millionths, *charged_unix_seconds, *complete);
        (charge, entry.accounts.iter().map(|&place| all.handle(place).to_owned()).collect())
    };
    Ok(all.entries.iter().map(line).collect())
}
