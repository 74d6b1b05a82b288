//! The server's side of ARR: it holds E′ and cuts each user's message M_i out of it.

use bytes::Bytes;

use super::{
    Arr, Selection, bitmap_code,
    filter::{BitRows, Filter},
    frames::cells,
};
use crate::{
    MAX_USERS,
    codec::{Code, frame_body, put_frame},
    message::{Blob, Part, Rule, Sealer},
    pairs,
};

/// `two-ns` holds rows as bitmaps, which filter many times faster, if they take no more than
/// one and a half times the coded rows plus this.
const SPARE_BITMAP_BYTES: f64 = 64e6;

/// The rows of a `one-ns` message lie all over E′. Touching this many at once lets their cache misses overlap.
const ROWS_AHEAD: usize = 32;

/// `two-ns` makes frames until it has about this many bytes.
const BATCH_BYTES: usize = 16 * 1024;

pub(super) fn sealer(arr: &Arr, users: u32) -> Box<dyn Sealer> {
    let code = arr.randomizer.code();
    let bitmap_bytes = pairs(users.into()) as f64 / 8.0;
    let coded_bytes = bitmap_bytes * code.bits_per_candidate(arr.randomizer.noise_rate());
    let blob = || Blob::expecting(coded_bytes + 64.0 * f64::from(users));
    match arr.selection {
        Selection::Full => Box::new(Full {
            code,
            rows_per_frame: arr.rows_per_frame(users),
            frames: blob(),
            rows: 0,
            open: Vec::new(),
        }),
        Selection::OneNs => Box::new(OneNs { code, rows: blob() }),
        Selection::TwoNs if bitmap_bytes <= 1.5 * coded_bytes + SPARE_BITMAP_BYTES => {
            Box::new(TwoNs { code, rows: BitRows::expecting(users) })
        }
        Selection::TwoNs => Box::new(TwoNs { code, rows: blob() }),
    }
}

/// Rows are checked when they are uploaded, so they decode.
fn members(code: Code, row: &[u8]) -> Vec<u32> {
    code.decode_indices(row, MAX_USERS).unwrap_or_default()
}

struct Full<B = Vec<u8>> {
    code: Code,
    rows_per_frame: u32,
    frames: Blob<B>,
    rows: u32,
    /// The cells of a shared frame that still lacks rows.
    open: Vec<u64>,
}

impl Full {
    fn close_frame(&mut self) {
        let body = self.code.encode(self.open.drain(..));
        self.frames.push(|out| put_frame(out, &body));
    }
}

impl Sealer for Full {
    fn push(&mut self, row: &[u8]) {
        let index = self.rows;
        self.rows += 1;
        if self.rows_per_frame == 1 {
            return self.frames.push(|out| put_frame(out, row));
        }
        let start = cells(index - index % self.rows_per_frame, index);
        self.open.extend(members(self.code, row).into_iter().map(|column| start + u64::from(column)));
        if self.rows.is_multiple_of(self.rows_per_frame) {
            self.close_frame();
        }
    }

    fn finish(mut self: Box<Self>) -> Box<dyn Rule> {
        self.close_frame();
        let Self { code, rows_per_frame, frames, rows, open } = *self;
        Box::new(Full { code, rows_per_frame, frames: frames.freeze(), rows, open })
    }
}

impl Rule for Full<Bytes> {
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_> {
        let (whole, rest) = (index / self.rows_per_frame, index % self.rows_per_frame);
        // The frame that holds her own row is cut short before it.
        let cut = (rest > 0).then(|| {
            let (end, mut below, mut frame) = (cells(index - rest, index), Vec::new(), Vec::new());
            let _ = self.code.decode(frame_body(self.frames.get(whole)), end, |cell| below.push(cell));
            put_frame(&mut frame, &self.code.encode(below));
            Part::Shared(frame.into())
        });
        Box::new([self.frames.prefix(whole)].into_iter().chain(cut))
    }

    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32> {
        participants.last().into_iter().copied().collect()
    }
}

struct OneNs {
    code: Code,
    rows: Blob,
}

impl Sealer for OneNs {
    fn push(&mut self, row: &[u8]) {
        self.rows.push(|out| put_frame(out, row));
    }

    fn finish(self: Box<Self>) -> Box<dyn Rule> {
        self
    }
}

impl Rule for OneNs {
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_> {
        let selected = members(self.code, frame_body(self.rows.get(index)));
        Box::new((0..selected.len()).step_by(ROWS_AHEAD).flat_map(move |first| {
            let rows: Vec<&[u8]> =
                selected[first..].iter().take(ROWS_AHEAD).map(|&row| self.rows.get(row)).collect();
            std::hint::black_box(rows.iter().fold(0, |bits, row| bits | row[0]));
            rows.into_iter().map(Part::Borrowed)
        }))
    }

    fn size(&self, index: u32) -> u64 {
        let selected = members(self.code, frame_body(self.rows.get(index)));
        selected.into_iter().map(|row| self.rows.get(row).len() as u64).sum()
    }

    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32> {
        participants.to_vec()
    }
}

/// E′ in a form that `two-ns` can filter.
pub(super) trait Rows: Send + Sync + 'static {
    fn add(&mut self, code: Code, row: &[u8]);

    fn members(&self, code: Code, row: u32) -> Vec<u32>;

    /// Starts to bring `row` into the processor's cache.
    fn touch(&self, _row: u32) {}

    /// Sets `body` to the encoded places in `filter` of those members of `row` that pass it.
    fn select(&self, code: Code, row: u32, filter: &Filter, scratch: &mut Vec<u64>, body: &mut Vec<u8>);
}

impl Rows for Blob {
    fn add(&mut self, _: Code, row: &[u8]) {
        self.push(|out| out.extend_from_slice(row));
    }

    fn members(&self, code: Code, row: u32) -> Vec<u32> {
        members(code, self.get(row))
    }

    fn select(&self, code: Code, row: u32, filter: &Filter, places: &mut Vec<u64>, body: &mut Vec<u8>) {
        let _ = code.decode(self.get(row), row.into(), |column| {
            places.extend(filter.place(column as u32).map(u64::from))
        });
        code.encode_into(places.drain(..), body);
    }
}

impl Rows for BitRows {
    fn add(&mut self, code: Code, row: &[u8]) {
        self.push(&members(code, row));
    }

    fn members(&self, _: Code, row: u32) -> Vec<u32> {
        self.columns(row)
    }

    fn touch(&self, row: u32) {
        std::hint::black_box(self.words(row).iter().step_by(8).fold(0, |bits, word| bits | word));
    }

    fn select(&self, code: Code, row: u32, filter: &Filter, bitmap: &mut Vec<u64>, body: &mut Vec<u8>) {
        filter.select(self.words(row), bitmap);
        bitmap_code::encode(code, bitmap, body);
    }
}

struct TwoNs<R> {
    code: Code,
    rows: R,
}

impl<R: Rows> Sealer for TwoNs<R> {
    fn push(&mut self, row: &[u8]) {
        self.rows.add(self.code, row);
    }

    fn finish(self: Box<Self>) -> Box<dyn Rule> {
        self
    }
}

impl<R: Rows> Rule for TwoNs<R> {
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_> {
        let selected = self.rows.members(self.code, index);
        let filter = Filter::new(index, &selected);
        let (mut selected, mut scratch, mut body) = (selected.into_iter(), Vec::new(), Vec::new());
        Box::new(std::iter::from_fn(move || {
            let mut frames = Vec::with_capacity(2 * BATCH_BYTES);
            while frames.len() < BATCH_BYTES
                && let Some(row) = selected.next()
            {
                selected.as_slice().first().inspect(|&&next| self.rows.touch(next));
                self.rows.select(self.code, row, &filter, &mut scratch, &mut body);
                put_frame(&mut frames, &body);
            }
            (!frames.is_empty()).then(|| Part::Shared(frames.into()))
        }))
    }

    /// Measuring every message would take as long as round 2. The size follows the length of the
    /// user's own row closely, so the longest rows are measured.
    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32> {
        let mut users = participants.to_vec();
        users.sort_by_cached_key(|&user| self.rows.members(self.code, user).len());
        users.split_off(users.len().saturating_sub(64))
    }

    fn is_heavy(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn bitmaps_and_coded_rows_give_the_same_two_ns_messages() {
        let (mut rng, code) = (ChaCha8Rng::seed_from_u64(1), Code::for_rate(0.2));
        let mut bitmaps = TwoNs { code, rows: BitRows::default() };
        let mut coded = TwoNs { code, rows: Blob::default() };
        for index in 0..300 {
            let row = code.encode((0..index).filter(|_| rng.random_bool(0.2)));
            bitmaps.push(&row);
            coded.push(&row);
        }
        for index in 0..300 {
            assert_eq!(bitmaps.parts(index).collect::<Vec<_>>(), coded.parts(index).collect::<Vec<_>>());
        }
        assert!(coded.parts(299).map(|part| part.len()).sum::<usize>() > 100);
    }
}
