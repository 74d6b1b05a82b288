//! Takes in a message without a look at any friend list.
//!
//! # Privacy
//! A server sees how fast its bytes are read and how soon a broken call is resumed. So between the
//! first and the last byte, a real client only checks the framing and keeps every byte: in memory while
//! the message is small, and past that in an unlinked temporary file. Friends' rows are read afterwards.

use std::{
    fs::File,
    io::{self, Read, Seek, Write},
};

use triveil_core::message::{Reader, Received};
use triveil_proto::MAX_DOWNLOAD_CHUNK_BYTES;

use crate::error::{Error, ErrorKind};

/// The most of a message that is kept in memory.
const IN_MEMORY_BYTES: usize = 4 << 20;

/// A message on its way in.
pub struct Intake {
    reader: Reader,
    /// `None` where `reader` itself keeps the wanted rows.
    kept: Option<Kept>,
    bytes: u64,
}

/// The start of a message, and the rest of it.
#[derive(Default)]
struct Kept(Vec<u8>, Option<File>);

fn no_room(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    let message =
        format!("cannot keep the download in {} ({cause}): make room, or set TMPDIR", folder.display());
    Error::new(ErrorKind::Setup, message)
}

impl Kept {
    fn add(&mut self, chunk: &[u8]) -> io::Result<()> {
        match &mut self.1 {
            Some(file) => file.write_all(chunk),
            None if self.0.len() + chunk.len() <= IN_MEMORY_BYTES => self.0.write_all(chunk),
            None => self.1.insert(tempfile::tempfile()?).write_all(chunk),
        }
    }

    fn replay(self, reader: &mut Reader) -> Result<(), Error> {
        let Self(mut bytes, file) = self;
        reader.feed(&bytes).map_err(Error::protocol)?;
        let Some(mut file) = file else { return Ok(()) };
        file.rewind().map_err(no_room)?;
        loop {
            bytes.clear();
            if (&mut file).take(MAX_DOWNLOAD_CHUNK_BYTES as u64).read_to_end(&mut bytes).map_err(no_room)?
                == 0
            {
                return Ok(());
            }
            reader.feed(&bytes).map_err(Error::protocol)?;
        }
    }
}

impl Intake {
    /// Keeps the whole message. `checker` wants no frame.
    pub fn new(checker: Reader) -> Self {
        Self { reader: checker, kept: Some(Kept::default()), bytes: 0 }
    }

    /// Keeps only what `reader` wants, as it arrives. Thousands of simulated users so share one
    /// machine; a real one would show her list.
    pub(crate) fn unprotected(reader: Reader) -> Self {
        Self { reader, kept: None, bytes: 0 }
    }

    pub(crate) fn take(&mut self, chunk: &[u8]) -> Result<(), Error> {
        self.bytes += chunk.len() as u64;
        self.reader.feed(chunk).map_err(Error::protocol)?;
        self.kept.as_mut().map_or(Ok(()), |kept| kept.add(chunk)).map_err(no_room)
    }

    /// The bytes taken so far.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.reader.is_complete()
    }

    /// Ends the download. The message is then known to be well framed, before any list is touched.
    pub fn finish(self) -> Result<Message, Error> {
        Ok(Message { checked: self.reader.finish().map_err(Error::protocol)?, kept: self.kept })
    }
}

/// A whole message whose framing is right.
pub struct Message {
    checked: Received,
    kept: Option<Kept>,
}

impl Message {
    /// The frames that the `wanted` reader asks for. It takes time by the list, so pad it.
    pub fn read(self, wanted: impl FnOnce() -> Reader) -> Result<Received, Error> {
        let Some(kept) = self.kept else { return Ok(self.checked) };
        let mut reader = wanted();
        kept.replay(&mut reader)?;
        reader.finish().map_err(Error::protocol)
    }
}

#[cfg(test)]
mod tests {
    use triveil_core::message::Layout;

    use super::*;

    #[test]
    fn a_message_past_the_memory_limit_reads_the_same() {
        let rows =
            [vec![1; 100], (0..IN_MEMORY_BYTES + 700_000).map(|at| (at % 251) as u8).collect(), vec![3]];
        let mut message = vec![0];
        rows.iter().for_each(|row| prost::encode_length_delimiter(row.len(), &mut message).unwrap());
        message.extend(rows.concat());
        let reader = |wanted| {
            Reader::new(4, Layout { frames: 3, lengths_first: true, max_frame_bytes: 1 << 23 }, wanted)
        };

        let mut intake = Intake::new(reader(vec![]));
        message.chunks(100_003).for_each(|chunk| intake.take(chunk).unwrap());
        assert!(intake.reader.held_bytes() == 0 && intake.kept.as_ref().unwrap().0.len() <= IN_MEMORY_BYTES);
        let frames = intake.finish().unwrap().read(|| reader(vec![1, 2])).unwrap().frames;
        assert!(frames.get(0).is_empty() && frames.get(1) == rows[1] && frames.get(2) == rows[2]);
    }
}
