//! How a client finds its friends' edges in the frames of an ARR message.
//!
//! Which row a frame holds follows from public values and her own upload, so a message cannot
//! reorder or repeat rows.

use super::{Arr, Selection};
use crate::{MAX_USERS, mechanism::rounds::View, message::Layout, pairs, row::Row};

/// In `full`, short rows share a frame, so that the last one holds about this many edges.
/// A length and a padded byte for each row would cost more than a sparse row does.
const EDGES_PER_FRAME: f64 = 128.0;

impl Arr {
    /// How many consecutive rows share a frame in a survey of `users`.
    pub(super) fn rows_per_frame(&self, users: u32) -> u32 {
        let edges_per_row = self.randomizer.noise_rate() * f64::from(users);
        let enough = |rows: &u32| f64::from(*rows) * edges_per_row >= EDGES_PER_FRAME;
        match self.selection {
            Selection::Full => (0..16).map(|shift| 1 << shift).find(enough).unwrap_or(1 << 16),
            _ => 1,
        }
    }
}

/// The cells of the rows `first..end`, laid end to end. Row k has k cells.
pub(super) fn cells(first: u32, end: u32) -> u64 {
    pairs(end.into()) - pairs(first.into())
}

/// The `columns` from `first` on. The time is logarithmic in the number skipped.
fn skip_to(columns: &[(u64, usize)], first: u64) -> &[(u64, usize)] {
    let mut reach = 1;
    while columns.get(reach - 1).is_some_and(|column| column.0 < first) {
        reach *= 2;
    }
    let unknown = &columns[reach / 2..columns.len().min(reach - 1)];
    &columns[reach / 2 + unknown.partition_point(|column| column.0 < first)..]
}

pub(super) struct Framing<'a> {
    arr: &'a Arr,
    rows_per_frame: u32,
    /// The members of her own noisy row; empty in `full`, where it selects nothing.
    selected: Vec<u32>,
}

impl<'a> Framing<'a> {
    pub(super) fn new(arr: &'a Arr, users: u32, own: &Row) -> Self {
        let selected = match arr.selection {
            Selection::Full => Vec::new(),
            _ => arr.randomizer.code().decode_indices(own.bytes(), MAX_USERS).unwrap_or_default(),
        };
        Self { arr, rows_per_frame: arr.rows_per_frame(users), selected }
    }

    pub(super) fn layout(&self, index: u32) -> Layout {
        let selected = self.selected.len() as u32;
        let randomizer = &self.arr.randomizer;
        let (frames, max_frame_bytes) = match self.arr.selection {
            Selection::Full => (
                index.div_ceil(self.rows_per_frame),
                u64::from(self.rows_per_frame) * randomizer.max_bytes(index.into()),
            ),
            Selection::OneNs => (selected, randomizer.max_bytes(index.into())),
            Selection::TwoNs => (selected, randomizer.code().max_bytes(selected.into(), selected.into())),
        };
        Layout { frames, lengths_first: false, max_frame_bytes }
    }

    fn frame_of(&self, row: u32) -> Option<u32> {
        match self.arr.selection {
            Selection::Full => Some(row / self.rows_per_frame),
            _ => self.selected.binary_search(&row).ok().map(|place| place as u32),
        }
    }

    pub(super) fn wanted(&self, friends: &[u32]) -> Vec<u32> {
        let mut frames: Vec<u32> = friends.iter().filter_map(|&friend| self.frame_of(friend)).collect();
        frames.dedup();
        frames
    }

    /// The members of one frame, as cells. What a frame decodes to does not depend on the list.
    fn decode(&self, view: &View<'_>, frame: u32, members: &mut Vec<u64>) {
        let universe = match self.arr.selection {
            Selection::Full => {
                let first = frame * self.rows_per_frame;
                cells(first, view.index.min(first + self.rows_per_frame))
            }
            Selection::OneNs => self.selected[frame as usize].into(),
            Selection::TwoNs => frame.into(),
        };
        members.clear();
        if self
            .arr
            .randomizer
            .code()
            .decode(view.frames.get(frame), universe, |cell| members.push(cell))
            .is_err()
        {
            members.clear();
        }
    }

    /// Calls `visit` with the places in `kept` of both ends of each edge among them, in message order.
    ///
    /// # Cost
    /// Reaching a member takes about as many steps as its gap has bits. So the time is bounded by the
    /// length of the list and of the message, not by pairs of friends, and a client can pad it without D.
    pub(super) fn visit_edges(&self, view: &View<'_>, kept: &[u32], mut visit: impl FnMut(usize, usize)) {
        // Each kept friend's column, with her place in `kept`.
        let column_of = |friend: u32| {
            if self.arr.selection == Selection::TwoNs { self.frame_of(friend) } else { Some(friend) }
        };
        let columns: Vec<(u64, usize)> = kept
            .iter()
            .zip(0..)
            .filter_map(|(&friend, place)| Some((column_of(friend)?.into(), place)))
            .collect();

        let (mut members, mut decoded) = (Vec::new(), None);
        for (below, &(_, higher)) in columns.iter().enumerate().skip(1) {
            let row = kept[higher];
            let Some(frame) = self.frame_of(row) else { continue };
            if decoded.replace(frame) != Some(frame) {
                self.decode(view, frame, &mut members);
            }
            let start = cells(row - row % self.rows_per_frame, row);
            let mut candidates = &columns[..below];
            for cell in &members[members.partition_point(|&cell| cell < start)..] {
                candidates = skip_to(candidates, cell - start);
                match candidates.first() {
                    None => break,
                    Some(&(column, lower)) if column == cell - start => visit(lower, higher),
                    Some(_) => {}
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skipping_agrees_with_a_scan() {
        for length in 0..40 {
            let columns: Vec<_> = (0..length).map(|place| (2 * place as u64 + 1, place)).collect();
            for first in 0..83 {
                let scanned: Vec<_> = columns.iter().copied().skip_while(|it| it.0 < first).collect();
                assert_eq!(skip_to(&columns, first), scanned);
            }
        }
    }
}
