//! What a user's journal holds, in format 2. Format 1 had no `degree`, `class` or `dropped`.

use bytes::Bytes;
use prost::Message;
use triveil_core::{respond::Row, roster::Class};
use triveil_proto::v1;

use super::envelope::Contents;

#[derive(Clone, Message)]
pub(crate) struct Entries {
    #[prost(message, repeated, tag = "1")]
    pub(crate) entries: Vec<Entry>,
}

/// One account's part in one survey.
#[derive(Clone, Message)]
pub(crate) struct Entry {
    #[prost(string, tag = "1")]
    pub(crate) survey_id: String,
    #[prost(string, tag = "2")]
    pub(crate) handle: String,
    /// The encoded terms that she agreed to.
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) terms: Vec<u8>,
    /// The ε charged, from the first draw on.
    #[prost(uint32, tag = "4")]
    pub(crate) spent_millionths: u32,
    #[prost(uint64, tag = "5")]
    pub(crate) charged_unix_seconds: u64,
    #[prost(message, optional, tag = "6")]
    pub(crate) row: Option<SavedRow>,
    #[prost(message, optional, tag = "7")]
    pub(crate) report: Option<v1::Report>,
    /// The last upload was acknowledged.
    #[prost(bool, tag = "8")]
    pub(crate) complete: bool,
    /// The noisy degree that she enrols with, if the mechanism has one.
    #[prost(sint32, optional, tag = "9")]
    pub(crate) degree: Option<i32>,
}

#[derive(Clone, Message)]
pub(crate) struct SavedRow {
    /// The roster that it was drawn for.
    #[prost(bytes = "vec", tag = "1")]
    pub(crate) roster_digest: Vec<u8>,
    #[prost(bytes = "bytes", tag = "2")]
    pub(crate) bytes: Bytes,
    #[prost(uint32, tag = "3")]
    pub(crate) bound: u32,
    /// The number of the class that it was drawn in.
    #[prost(uint32, tag = "4")]
    pub(crate) class: u32,
    /// Its bytes are gone, for no server needs them again.
    #[prost(bool, tag = "5")]
    pub(crate) dropped: bool,
}

impl Contents for Entries {
    const NAME: &str = "triveil journal ";
    const FORMAT: u32 = 2;

    fn migrate(&mut self, format: u32) {
        // Format 1 dropped a row as soon as its entry was complete.
        self.entries.iter_mut().filter(|entry| format < 2 && entry.complete).for_each(Entry::drop_row);
    }
}

impl Entry {
    pub(crate) fn drop_row(&mut self) {
        if let Some(row) = &mut self.row {
            (row.bytes, row.dropped) = (Bytes::new(), true);
        }
    }
}

impl SavedRow {
    pub(crate) fn new(row: &Row, roster_digest: &[u8]) -> Self {
        Self {
            roster_digest: roster_digest.to_vec(),
            bytes: row.bytes().to_vec().into(),
            bound: row.bound(),
            class: row.class().number().into(),
            dropped: false,
        }
    }
}

impl From<SavedRow> for Row {
    fn from(row: SavedRow) -> Self {
        Self::new(row.bytes.into(), row.bound, Class::from_number(row.class as u8))
    }
}
