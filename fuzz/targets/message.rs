//! The message reader fails alike whichever frames are wanted, and keeps the same however the bytes arrive.
#![no_main]

use triveil_core::message::{FramingError, Layout, Reader, Received};

/// The absent users and the wanted frames, or an error and the chunk at which it was found.
type Outcome = Result<(Vec<u32>, Vec<Vec<u8>>), (usize, FramingError)>;

fn read(bytes: &[u8], layout: Layout, every: usize, chunk: usize) -> Outcome {
    let wanted: Vec<u32> = (1..layout.frames).step_by(every).collect();
    let mut reader = Reader::new(500, layout, wanted.clone());
    for (at, chunk) in bytes.chunks(chunk).enumerate() {
        reader.feed(chunk).map_err(|error| (at, error))?;
    }
    let Received { absent, frames } = reader.finish().map_err(|error| (usize::MAX, error))?;
    Ok((absent, wanted.iter().map(|&at| frames.get(at).to_vec()).collect()))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[frames, limit, chunk, every, ref bytes @ ..] = data else { return };
    let layout = Layout {
        frames: frames.into(),
        lengths_first: limit % 2 == 1,
        max_frame_bytes: 2 * u64::from(limit),
    };
    let (chunk, every) = (usize::from(chunk) + 1, usize::from(every) + 1);
    let some = read(bytes, layout, every, chunk);
    assert_eq!(some.as_ref().err(), read(bytes, layout, 1, chunk).as_ref().err());
    assert_eq!(some.ok(), read(bytes, layout, every, usize::MAX).ok());
});
