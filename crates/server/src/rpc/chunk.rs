//! Cuts a download into `Chunk` messages, framed for gRPC.
//!
//! tonic's encoder would copy every byte once more. Here a long stored stretch is never copied, and
//! short ones are copied once, straight behind the message's prefix.

use bytes::{Buf, BufMut, Bytes, buf::Chain};
use triveil_core::message::Part;
use triveil_proto::{CHUNK_BYTES, MAX_DOWNLOAD_CHUNK_BYTES};

/// gRPC's flag and length, then the key and the length of `Chunk.data`.
const MAX_PREFIX_BYTES: usize = 5 + 1 + 3;
const DATA_KEY: u8 = 1 << 3 | 2;
/// A shorter stretch is cheaper to copy than to send in a write of its own.
const MIN_SHARED_BYTES: usize = 40 * 1024;

/// What goes into one HTTP/2 frame.
pub(crate) type Payload = Chain<Bytes, Bytes>;

pub(super) struct Chunker<'a, I> {
    parts: I,
    /// `None` after the last one.
    part: Option<Part<'a>>,
    /// How much of `part`, and of the parts after it, is behind the reader.
    passed: u64,
}

impl<'a, I: Iterator<Item = Part<'a>>> Chunker<'a, I> {
    pub(super) fn new(parts: I, offset: u64) -> Self {
        Self { parts, part: Some(Part::Borrowed(&[])), passed: offset }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.part.is_none()
    }

    /// The next message and the length of its data.
    pub(super) fn next_chunk(&mut self) -> Option<(Payload, usize)> {
        let (mut head, mut tail) = (vec![0; MAX_PREFIX_BYTES], Bytes::new());
        while let Some(part) = &self.part {
            let (at, copied) = (self.passed as usize, head.len() - MAX_PREFIX_BYTES);
            if self.passed >= part.len() as u64 {
                self.passed -= part.len() as u64;
                self.part = self.parts.next();
            } else if copied == CHUNK_BYTES {
                break;
            } else if let Part::Shared(bytes) = part
                && bytes.len() - at >= MIN_SHARED_BYTES
            {
                tail = bytes.slice(at..bytes.len().min(at + MAX_DOWNLOAD_CHUNK_BYTES - copied));
                self.passed += tail.len() as u64;
                break;
            } else {
                let taken = &part[at..part.len().min(at + CHUNK_BYTES - copied)];
                if head.len() + taken.len() > 1024 {
                    head.reserve_exact(CHUNK_BYTES - copied);
                }
                head.extend_from_slice(taken);
                self.passed += taken.len() as u64;
            }
        }
        let length = head.len() - MAX_PREFIX_BYTES + tail.len();
        (length > 0).then(|| (with_prefix(head, length).chain(tail), length))
    }
}

/// Writes the prefix for `length` bytes of data into the room at the start of `head`.
fn with_prefix(mut head: Vec<u8>, length: usize) -> Bytes {
    let field_prefix = 1 + prost::length_delimiter_len(length);
    let start = MAX_PREFIX_BYTES - 5 - field_prefix;
    let mut prefix = &mut head[start..MAX_PREFIX_BYTES];
    prefix.put_u8(0);
    prefix.put_u32((field_prefix + length) as u32);
    prefix.put_u8(DATA_KEY);
    prost::encode_length_delimiter(length, &mut prefix).expect("the room was measured");
    Bytes::from(head).slice(start..)
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use triveil_proto::v1::Chunk;

    use super::*;

    #[test]
    fn chunks_from_any_offset_are_what_prost_makes_of_the_rest_of_the_message() {
        let whole: Bytes = (0..900_000u32).map(|at| (at % 251) as u8).collect();
        let cuts = [0, 0, 5, 70_000, 70_000, 70_001, 200_000, 899_000, 900_000];
        for offset in [0, 1, 5, 65_536, 70_000, 199_999, 200_000, 899_873, 899_999, 900_000, u64::MAX] {
            for shared in [false, true] {
                let parts = cuts.windows(2).map(|cut| match shared {
                    true => Part::Shared(whole.slice(cut[0]..cut[1])),
                    false => Part::Borrowed(&whole[cut[0]..cut[1]]),
                });
                let (mut chunker, mut at) = (Chunker::new(parts, offset), offset.min(900_000) as usize);
                while let Some((mut payload, length)) = chunker.next_chunk() {
                    assert!((1..=MAX_DOWNLOAD_CHUNK_BYTES).contains(&length));
                    let message = Chunk { data: whole.slice(at..at + length) }.encode_to_vec();
                    let expected = [&[0], &(message.len() as u32).to_be_bytes()[..], &message].concat();
                    assert!(payload.copy_to_bytes(payload.remaining()) == expected);
                    at += length;
                }
                assert_eq!(at, whole.len());
            }
        }
    }
}
