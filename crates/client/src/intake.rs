//! Hands a message's chunks to its reader at a pace that does not depend on what the reader keeps.
//!
//! Keeping a friend's row takes longer than passing a stranger's, and the server sees both how fast
//! its bytes are read and how fast its pings are answered.

use bytes::Bytes;
use triveil_core::message::Reader;

use crate::{
    Error,
    conduct::{Conduct, chunk_allowance},
};

pub(crate) struct Intake {
    /// `None` only while a chunk is being fed.
    reader: Option<Box<Reader>>,
    conduct: Conduct,
    bytes: u64,
}

fn interrupted() -> Error {
    Error::unreachable("the download was interrupted")
}

impl Intake {
    pub(crate) fn new(reader: Reader, conduct: Conduct) -> Self {
        Self { reader: Some(Box::new(reader)), conduct, bytes: 0 }
    }

    pub(crate) async fn take(&mut self, chunk: Bytes) -> Result<(), Error> {
        let (mut reader, length) = (self.reader.take().ok_or_else(interrupted)?, chunk.len());
        let padding = self.conduct.start_padding();
        // The chunk comes back, for an allocator may be slow to reuse what another thread has freed.
        let (fed, reader, _) = self.conduct.run(move || Ok((reader.feed(&chunk), reader, chunk))).await?;
        (self.reader, self.bytes) = (Some(reader), self.bytes + length as u64);
        padding.finish(chunk_allowance(length)).await;
        fed.map_err(Error::protocol)
    }

    /// The bytes taken so far.
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.reader.as_ref().is_some_and(|reader| reader.is_complete())
    }

    pub(crate) fn into_reader(self) -> Result<Reader, Error> {
        self.reader.map(|reader| *reader).ok_or_else(interrupted)
    }
}
