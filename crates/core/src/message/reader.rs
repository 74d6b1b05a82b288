//! Reads a message in chunks of any size, and keeps only the frames that are wanted.
//!
//! # Privacy
//! Whether and where reading fails depends on the bytes and on public values, never on which
//! frames are wanted: every length is checked alike, and no frame's contents are looked at. The time
//! and the memory do depend on them, so during a download a real client wants none.

use super::absent::{decode_absent, max_absent_bytes};

/// Lengths are added up this many at a time, which the compiler turns into vector instructions.
const BLOCK: usize = 64;

/// The public shape of one user's message.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The number of frames. Each stands for a known row, so none can repeat or be out of order.
    pub frames: u32,
    /// Whether all lengths come before all bodies. Otherwise each body follows its length.
    pub lengths_first: bool,
    /// The longest honest frame.
    pub max_frame_bytes: u64,
}

/// The message breaks its framing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FramingError {
    /// A length is out of range.
    #[error("the message holds a row that is longer than any honest one")]
    FrameTooLong,
    /// Bytes follow the last frame.
    #[error("the message goes on after its last row")]
    TrailingBytes,
    /// The bytes end before the last frame does.
    #[error("the message ends before its last row")]
    Truncated,
    /// The set of absent users does not decode.
    #[error("the message's set of participants does not decode")]
    Participants,
}

/// Where a wanted frame's body is. A large home wants millions, so this is kept small.
struct Span {
    frame: u32,
    length: u32,
    /// Among the message's bodies until it is copied in full, and then among the kept bytes.
    start: u64,
}

/// The frames that a reader kept.
#[derive(Default)]
pub struct Frames {
    /// By rising frame.
    spans: Vec<Span>,
    bytes: Vec<u8>,
}

impl Frames {
    /// The body of `frame`; empty if it was not kept.
    pub fn get(&self, frame: u32) -> &[u8] {
        let Ok(at) = self.spans.binary_search_by_key(&frame, |span| span.frame) else { return &[] };
        &self.bytes[self.spans[at].start as usize..][..self.spans[at].length as usize]
    }

    /// The bytes held.
    pub fn kept_bytes(&self) -> usize {
        self.bytes.len()
    }
}

/// A whole message, as far as it was wanted.
pub struct Received {
    /// The users who missed round 1, sorted.
    pub absent: Vec<u32>,
    /// The wanted frames.
    pub frames: Frames,
}

/// One run of frames with the same layout.
struct Section {
    layout: Layout,
    wanted: std::iter::Peekable<std::vec::IntoIter<u32>>,
    kept: Frames,
    /// How many of the kept frames are copied in full.
    copied: usize,
    lengths_read: u32,
    /// A length that a chunk cut in two: its value and its bits so far.
    partial: (u64, u32),
    body_announced: u64,
    body_read: u64,
}

impl Section {
    fn new(layout: Layout, wanted: Vec<u32>) -> Self {
        Self {
            layout: Layout { max_frame_bytes: layout.max_frame_bytes.min(u32::MAX.into()), ..layout },
            kept: Frames { spans: Vec::with_capacity(wanted.len()), bytes: Vec::new() },
            wanted: wanted.into_iter().peekable(),
            copied: 0,
            lengths_read: 0,
            partial: (0, 0),
            body_announced: 0,
            body_read: 0,
        }
    }

    fn is_complete(&self) -> bool {
        self.lengths_read == self.layout.frames && self.body_read == self.body_announced
    }

    /// Consumes `bytes` up to the section's end.
    fn feed(&mut self, bytes: &mut &[u8]) -> Result<(), FramingError> {
        while !bytes.is_empty() && !self.is_complete() {
            let lengths_left = self.layout.frames - self.lengths_read;
            if lengths_left == 0 || (!self.layout.lengths_first && self.body_read < self.body_announced) {
                self.read_bodies(bytes);
            } else if !self.layout.lengths_first {
                self.read_length_byte(bytes)?;
            } else if !self.read_length_block(bytes, lengths_left) {
                // Go past the byte that spoiled the block, so that it is not looked at again.
                let short = bytes.iter().take(BLOCK - 1).take_while(|&&byte| byte < 0x80).count();
                for _ in 0..(short + 1).min(bytes.len()).min(lengths_left as usize) {
                    self.read_length_byte(bytes)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn read_length_byte(&mut self, bytes: &mut &[u8]) -> Result<(), FramingError> {
        let Some(&byte) = bytes.split_off_first() else { return Ok(()) };
        let (length, bits) = (self.partial.0 | u64::from(byte & 0x7f) << self.partial.1, self.partial.1 + 7);
        if length > self.layout.max_frame_bytes || bits > 35 {
            return Err(FramingError::FrameTooLong);
        }
        if byte >= 0x80 {
            self.partial = (length, bits);
            return Ok(());
        }
        if self.wanted.next_if_eq(&self.lengths_read).is_some() {
            self.keep(self.lengths_read, self.body_announced, length);
        }
        self.partial = (0, 0);
        self.lengths_read += 1;
        self.body_announced += length;
        Ok(())
    }

    /// Reads a block of one-byte lengths at once, if that is what comes next.
    #[inline]
    fn read_length_block(&mut self, bytes: &mut &[u8], lengths_left: u32) -> bool {
        let Some((block, rest)) = bytes.split_first_chunk::<BLOCK>() else { return false };
        let longest = block.iter().fold(0, |longest, &byte| byte.max(longest));
        if u64::from(longest) > self.layout.max_frame_bytes.min(0x7f)
            || self.partial.1 > 0
            || (lengths_left as usize) < BLOCK
        {
            return false;
        }
        let sum =
            |lengths: &[u8]| u64::from(lengths.iter().fold(0u16, |sum, &byte| sum.wrapping_add(byte.into())));
        let end = self.lengths_read + BLOCK as u32;
        while let Some(frame) = self.wanted.next_if(|&frame| frame < end) {
            let at = (frame - self.lengths_read) as usize;
            self.keep(frame, self.body_announced + sum(&block[..at]), block[at].into());
        }
        self.body_announced += sum(block);
        (self.lengths_read, *bytes) = (end, rest);
        true
    }

    /// Only notes the place: memory is taken as a frame's bytes arrive, not when its length promises them.
    fn keep(&mut self, frame: u32, start: u64, length: u64) {
        if length > 0 {
            self.kept.spans.push(Span { frame, length: length as u32, start });
        }
    }

    #[inline]
    fn read_bodies(&mut self, bytes: &mut &[u8]) {
        let (chunk, rest) =
            bytes.split_at((self.body_announced - self.body_read).min(bytes.len() as u64) as usize);
        let (from, to) = (self.body_read, self.body_read + chunk.len() as u64);
        while let Some(span) = self.kept.spans.get_mut(self.copied).filter(|next| next.start < to) {
            let end = span.start + u64::from(span.length);
            let arrived = (span.start.max(from) - from) as usize..(end.min(to) - from) as usize;
            self.kept.bytes.extend_from_slice(&chunk[arrived]);
            if end > to {
                break;
            }
            span.start = self.kept.bytes.len() as u64 - u64::from(span.length);
            self.copied += 1;
        }
        (self.body_read, *bytes) = (to, rest);
    }
}

/// Reads one message, in chunks of any size.
pub struct Reader {
    users: u32,
    absent: Section,
    rows: Section,
}

impl Reader {
    /// A reader for a survey of `users` that keeps the `wanted` frames, which are sorted and distinct.
    pub fn new(users: u32, layout: Layout, wanted: Vec<u32>) -> Self {
        let opening = Layout { frames: 1, lengths_first: false, max_frame_bytes: max_absent_bytes(users) };
        Self { users, absent: Section::new(opening, vec![0]), rows: Section::new(layout, wanted) }
    }

    /// Takes the next bytes.
    pub fn feed(&mut self, mut bytes: &[u8]) -> Result<(), FramingError> {
        self.absent.feed(&mut bytes)?;
        self.rows.feed(&mut bytes)?;
        if bytes.is_empty() { Ok(()) } else { Err(FramingError::TrailingBytes) }
    }

    /// Whether the last frame has arrived.
    pub fn is_complete(&self) -> bool {
        self.absent.is_complete() && self.rows.is_complete()
    }

    /// The bytes of memory that the kept frames take so far.
    pub fn held_bytes(&self) -> usize {
        self.absent.kept.bytes.capacity() + self.rows.kept.bytes.capacity()
    }

    /// Ends the message.
    pub fn finish(self) -> Result<Received, FramingError> {
        if !self.is_complete() {
            return Err(FramingError::Truncated);
        }
        let absent = decode_absent(self.users, self.absent.kept.get(0)).ok_or(FramingError::Participants)?;
        Ok(Received { absent, frames: self.rows.kept })
    }
}
