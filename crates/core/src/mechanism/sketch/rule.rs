//! The server's side of the sketch: a message is a prefix of the lengths and a prefix of the rows.

use crate::{
    codec::put_length,
    message::{Blob, Part, Rule, Sealer},
};

#[derive(Default)]
pub(super) struct Rows {
    lengths: Blob,
    rows: Blob,
}

impl Sealer for Rows {
    fn push(&mut self, row: &[u8]) {
        self.lengths.push(|out| put_length(out, row.len()));
        self.rows.push(|out| out.extend_from_slice(row));
    }

    fn finish(self: Box<Self>) -> Box<dyn Rule> {
        self
    }
}

impl Rule for Rows {
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_> {
        Box::new([self.lengths.prefix(index).into(), self.rows.prefix(index).into()].into_iter())
    }

    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32> {
        participants.last().into_iter().copied().collect()
    }
}
