//! Stored rows, and the stretches of them that make up a message.

use std::{borrow::Borrow, ops::Deref};

use bytes::Bytes;

/// A stretch of a message.
#[derive(Debug, PartialEq, Eq)]
pub enum Part<'a> {
    /// A few stored bytes, to be copied.
    Borrowed(&'a [u8]),
    /// Bytes that can go to the socket without a copy.
    Shared(Bytes),
}

impl Deref for Part<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}

impl Borrow<[u8]> for Part<'_> {
    fn borrow(&self) -> &[u8] {
        self
    }
}

/// Byte strings laid end to end.
#[derive(Default)]
pub(crate) struct Blob<B = Vec<u8>> {
    bytes: B,
    ends: Vec<usize>,
}

impl Blob {
    /// Room for about `bytes`, if it can be had. Growing would hold a large blob twice for a moment.
    pub(crate) fn expecting(bytes: f64) -> Self {
        let mut blob = Self::default();
        let _ = blob.bytes.try_reserve_exact((1.25 * bytes) as usize);
        blob
    }

    pub(crate) fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }

    pub(crate) fn freeze(self) -> Blob<Bytes> {
        Blob { bytes: self.bytes.into(), ends: self.ends }
    }
}

impl<B: Deref<Target = [u8]>> Blob<B> {
    fn start(&self, item: u32) -> usize {
        item.checked_sub(1).map_or(0, |last| self.ends[last as usize])
    }

    pub(crate) fn get(&self, item: u32) -> &[u8] {
        &self.bytes[self.start(item)..self.ends[item as usize]]
    }
}

impl Blob<Bytes> {
    /// The first `items` strings.
    pub(crate) fn prefix(&self, items: u32) -> Part<'static> {
        Part::Shared(self.bytes.slice(..self.start(items)))
    }
}
