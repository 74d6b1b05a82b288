//! The server's side of the sketch: a message is a prefix of the lengths and a prefix of the rows.

use bytes::Bytes;

use crate::{
    codec::put_length,
    message::{Blob, Part, Rule, Sealer},
};

#[derive(Default)]
pub(crate) struct Rows<B = Vec<u8>> {
    lengths: Blob<B>,
    rows: Blob<B>,
}

impl Sealer for Rows {
    fn push(&mut self, row: &[u8]) {
        self.lengths.push(|out| put_length(out, row.len()));
        self.rows.push(|out| out.extend_from_slice(row));
    }

    fn finish(self: Box<Self>) -> Box<dyn Rule> {
        Box::new(Rows { lengths: self.lengths.freeze(), rows: self.rows.freeze() })
    }
}

impl Rule for Rows<Bytes> {
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_> {
        Box::new([self.lengths.prefix(index), self.rows.prefix(index)].into_iter())
    }

    fn row(&self, index: u32) -> &[u8] {
        self.rows.get(index)
    }

    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32> {
        participants.last().into_iter().copied().collect()
    }
}
