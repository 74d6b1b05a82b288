//! Streams rosters and messages. A chunk is made only when the reader has room for it.

use std::{pin::Pin, sync::Arc};

use bytes::Bytes;
use futures_util::Stream;
use tokio::sync::Semaphore;
use tonic::Status;
use triveil_core::{
    message::{Part, Sealed},
    plan::message_budget,
};
use triveil_proto::{CHUNK_BYTES, Reason, v1::Chunk};

use crate::survey::Live;

pub(super) type Chunks = Pin<Box<dyn Stream<Item = Result<Chunk, Status>> + Send>>;

pub(super) fn roster(encoded: Bytes, offset: u64) -> Chunks {
    let starts = (usize::try_from(offset).unwrap_or(usize::MAX)..encoded.len()).step_by(CHUNK_BYTES);
    let chunk =
        move |start: usize| Ok(Chunk { data: encoded.slice(start..encoded.len().min(start + CHUNK_BYTES)) });
    Box::pin(futures_util::stream::iter(starts.map(chunk)))
}

/// Cuts parts of any length into chunks.
struct Cutter<'a, I> {
    parts: I,
    part: Part<'a>,
    /// How much of `part`, and of the parts after it, is behind the reader.
    passed: u64,
}

impl<'a, I: Iterator<Item = Part<'a>>> Cutter<'a, I> {
    /// The next chunk; empty at the end.
    fn next_chunk(&mut self) -> Vec<u8> {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        while chunk.len() < CHUNK_BYTES {
            if self.passed >= self.part.len() as u64 {
                let Some(next) = self.parts.next() else { break };
                self.passed -= std::mem::replace(&mut self.part, next).len() as u64;
                continue;
            }
            let rest = &self.part[self.passed as usize..];
            let taken = &rest[..rest.len().min(CHUNK_BYTES - chunk.len())];
            chunk.extend_from_slice(taken);
            self.passed += taken.len() as u64;
        }
        chunk
    }
}

pub(super) fn message(
    live: Arc<Live>,
    sealed: Arc<Sealed>,
    index: u32,
    offset: u64,
    heavy_work: Arc<Semaphore>,
) -> Chunks {
    Box::pin(async_stream::try_stream! {
        let budget = live.terms.max_download.map_or(u64::MAX, message_budget);
        let mut cutter = Cutter { parts: sealed.message(index), part: Part::default(), passed: offset };
        let mut end = offset;
        loop {
            let chunk = if sealed.is_heavy() {
                // The permit is held for one chunk, so a slow reader never keeps it.
                let _permit = heavy_work.acquire().await;
                tokio::task::block_in_place(|| cutter.next_chunk())
            } else {
                cutter.next_chunk()
            };
            if chunk.is_empty() {
                break;
            }
            end += chunk.len() as u64;
            // The seal measures only the likeliest candidates of `two-ns`.
            if end > budget {
                Err(Reason::TooLarge.because("this message is over the survey's max-download"))?;
            }
            yield Chunk { data: chunk.into() };
        }
        if end > offset {
            live.note_served(end);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_from_any_offset_are_the_rest_of_the_message() {
        let whole: Vec<u8> = (0..200_000u32).map(|at| (at % 251) as u8).collect();
        let cuts = [0, 0, 5, 70_000, 70_000, 70_001, 200_000];
        for offset in [0, 1, 5, 65_536, 70_000, 199_999, 200_000, u64::MAX] {
            let parts = cuts.windows(2).map(|cut| Part::from(&whole[cut[0]..cut[1]]));
            let mut cutter = Cutter { parts, part: Part::default(), passed: offset };
            let chunks: Vec<_> =
                std::iter::repeat_with(|| cutter.next_chunk()).take_while(|it| !it.is_empty()).collect();
            assert!(chunks.iter().all(|chunk| chunk.len() <= CHUNK_BYTES));
            assert_eq!(chunks.concat(), whole[offset.min(200_000) as usize..]);
        }
    }
}
