//! The reader keeps just the wanted frames, and fails alike whichever those are.

use proptest::{collection, prelude::*};
use triveil_core::message::{Frames, FramingError, Layout, Reader};

fn message(frames: &[Vec<u8>], lengths_first: bool) -> Vec<u8> {
    let length = |frame: &Vec<u8>| {
        if frame.len() < 128 {
            vec![frame.len() as u8]
        } else {
            vec![frame.len() as u8 | 0x80, (frame.len() >> 7) as u8]
        }
    };
    let rows: Vec<Vec<u8>> = match lengths_first {
        true => frames.iter().map(length).chain(frames.iter().cloned()).collect(),
        false => frames.iter().flat_map(|frame| [length(frame), frame.clone()]).collect(),
    };
    [vec![0], rows.concat()].concat()
}

/// An error comes with the number of the chunk at which it was found.
fn read(
    bytes: &[u8],
    layout: Layout,
    wanted: Vec<u32>,
    chunk: usize,
) -> Result<Frames, (usize, FramingError)> {
    let mut reader = Reader::new(500, layout, wanted);
    bytes
        .chunks(chunk)
        .enumerate()
        .try_for_each(|(at, chunk)| reader.feed(chunk).map_err(|error| (at, error)))?;
    reader.finish().map(|read| read.frames).map_err(|error| (usize::MAX, error))
}

fn frames() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let frame = prop_oneof![60 => 0usize..6, 1 => 120usize..300]
        .prop_flat_map(|length| collection::vec(any::<u8>(), length));
    collection::vec(frame, 0..300)
}

#[test]
fn a_length_alone_takes_no_memory() {
    let layout = Layout { frames: 1, lengths_first: true, max_frame_bytes: 1 << 30 };
    let mut reader = Reader::new(2, layout, vec![0]);
    reader.feed(&[0, 0x80, 0x80, 0x80, 0x80, 2, 7, 7, 7]).unwrap();
    assert!(reader.held_bytes() < 100);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn only_the_wanted_frames_are_held(frames in frames(), lengths_first: bool, chunk in 1usize..400, every in 1usize..40) {
        let layout = Layout { frames: frames.len() as u32, lengths_first, max_frame_bytes: 300 };
        let wanted: Vec<u32> = (0..layout.frames).rev().step_by(every).rev().collect();
        let kept = read(&message(&frames, lengths_first), layout, wanted.clone(), chunk).unwrap();
        prop_assert!(wanted.iter().all(|&at| kept.get(at) == frames[at as usize]));
        prop_assert_eq!(kept.kept_bytes(), wanted.iter().map(|&at| frames[at as usize].len()).sum::<usize>());
    }

    #[test]
    fn errors_do_not_depend_on_what_is_wanted(frames in frames(), lengths_first: bool, chunk in 1usize..400, at: usize, flip in 1u8.., limit in 100u64..300) {
        let layout = Layout { frames: frames.len() as u32, lengths_first, max_frame_bytes: limit };
        let mut bytes = message(&frames, lengths_first);
        prop_assert!(read(&bytes[..at % bytes.len()], layout, vec![], chunk).is_err());
        let at = at % bytes.len();
        bytes[at] ^= flip;
        let [none, all, some] = [usize::MAX, 1, 7].map(|every| read(&bytes, layout, (1..layout.frames).step_by(every).collect(), chunk).err());
        prop_assert!(none == all && all == some);
    }
}
