//! The sealed noisy graph E′, from which the server cuts each message on request.

use std::{cell::RefCell, collections::HashMap};

use super::{absent::encode_absent, blob::Part};
use crate::{codec::put_frame, least_passing};

/// Gathers the rows of a survey in a mechanism's own form.
pub trait Sealer: Send {
    /// Adds the checked row of the next index. An absent user's is empty.
    fn push(&mut self, row: &[u8]);

    /// Ends the rows.
    fn finish(self: Box<Self>) -> Box<dyn Rule>;
}

/// A mechanism's message rule, over the rows that it gathered.
pub trait Rule: Send + Sync {
    /// The frames for the user at `index`, made as they are asked for.
    fn parts(&self, index: u32) -> Box<dyn Iterator<Item = Part<'_>> + Send + '_>;

    /// The bytes in those frames.
    fn size(&self, index: u32) -> u64 {
        self.parts(index).map(|part| part.len() as u64).sum()
    }

    /// Those of the sorted `participants` who may have the largest message.
    fn largest_candidates(&self, participants: &[u32]) -> Vec<u32>;

    /// The row of the user at `index`, where reports are checked against it; otherwise nothing.
    fn row(&self, _index: u32) -> &[u8] {
        &[]
    }

    /// Whether making the parts takes much longer than copying them.
    fn is_heavy(&self) -> bool {
        false
    }
}

/// A seal in progress.
pub struct Seal {
    sealer: Box<dyn Sealer>,
    users: u32,
    participants: Vec<u32>,
    absent: Vec<u32>,
}

impl Seal {
    /// Starts on a roster of `users`.
    pub fn new(sealer: Box<dyn Sealer>, users: u32) -> Self {
        Self { sealer, users, participants: Vec::new(), absent: Vec::new() }
    }

    fn skip_to(&mut self, index: u32) {
        for absent in (self.participants.len() + self.absent.len()) as u32..index {
            self.absent.push(absent);
            self.sealer.push(&[]);
        }
    }

    /// Adds a checked row. Indices must rise; those left out are absent.
    pub fn push(&mut self, index: u32, row: &[u8]) {
        self.skip_to(index);
        self.participants.push(index);
        self.sealer.push(row);
    }

    /// Ends the rows.
    pub fn finish(mut self) -> Sealed {
        self.skip_to(self.users);
        let mut opening = Vec::new();
        put_frame(&mut opening, &encode_absent(self.users, &self.absent));
        Sealed {
            rule: self.sealer.finish(),
            served: self.participants.len(),
            participants: self.participants,
            opening,
        }
    }
}

/// E′ and the participants. It never changes.
pub struct Sealed {
    rule: Box<dyn Rule>,
    participants: Vec<u32>,
    /// How many of them, from the first on, get a message.
    served: usize,
    opening: Vec<u8>,
}

impl Sealed {
    /// The rank among participants of the user at `index`, if she is one.
    pub fn rank(&self, index: u32) -> Option<u32> {
        self.participants.binary_search(&index).ok().map(|rank| rank as u32)
    }

    /// The participants, sorted.
    pub fn participants(&self) -> &[u32] {
        &self.participants
    }

    /// Those of them who get a message.
    pub fn served(&self) -> &[u32] {
        &self.participants[..self.served]
    }

    /// The row of the user at `index`, if the mechanism checks reports against rows.
    pub fn row(&self, index: u32) -> &[u8] {
        self.rule.row(index)
    }

    /// The message for the user at `index`.
    pub fn message(&self, index: u32) -> impl Iterator<Item = Part<'_>> + Send {
        [Part::Borrowed(&self.opening)].into_iter().chain(self.rule.parts(index))
    }

    /// Whether making a message takes much longer than copying it.
    pub fn is_heavy(&self) -> bool {
        self.rule.is_heavy()
    }

    fn largest(&self, participants: &[u32], size: impl Fn(u32) -> u64) -> u64 {
        let sizes = self.rule.largest_candidates(participants).into_iter().map(size);
        sizes.max().map_or(0, |rows| self.opening.len() as u64 + rows)
    }

    /// The size of the largest message that is served.
    pub fn largest_message_bytes(&self) -> u64 {
        self.largest(self.served(), |index| self.rule.size(index))
    }

    /// Serves participants in roster order, up to the first whose message is over `budget`.
    ///
    /// The cut goes by index and not by size, so that those with many friends are not singled out.
    pub fn serve_within(mut self, budget: u64) -> Self {
        let known = RefCell::new(HashMap::new());
        let size = |index: u32| *known.borrow_mut().entry(index).or_insert_with(|| self.rule.size(index));
        let is_over = |last: u64| self.largest(&self.participants[..=last as usize], size) > budget;
        self.served = least_passing(0, self.participants.len() as u64, is_over) as usize;
        self
    }
}
