//! Gives each label an id while a file is read, and each id a user's number afterwards.

use rustc_hash::FxHashMap;

use super::ReadError;
use super::cells::whole_number;
use super::error::refuse;
use crate::graph::limits::{MAX_USERS, NoMemory, check_memory};

/// A plain number below this is its own id, so most files need no table of labels.
const FIRST_TEXT_ID: u32 = 1_000_000_000;

const CHECK_EVERY: u64 = 16 << 20;

#[derive(Default)]
pub(super) struct Labels {
    texts: FxHashMap<Box<[u8]>, u32>,
    /// About how much memory the texts have taken since it was last checked.
    unchecked: u64,
}

impl Labels {
    pub fn id(&mut self, label: &[u8], line: u64) -> Result<u32, ReadError> {
        if let Some(id) = self.find(label) {
            return Ok(id);
        }
        if self.texts.len() >= MAX_USERS as usize {
            refuse!(line, "the file passes the limit of {MAX_USERS} users");
        }
        self.unchecked += label.len() as u64 + 16;
        if self.unchecked > CHECK_EVERY {
            self.unchecked = 0;
            check_memory(4 * CHECK_EVERY)?;
        }
        self.texts.try_reserve(1).map_err(|_| NoMemory(64 * self.texts.len() as u64))?;
        let id = FIRST_TEXT_ID + self.texts.len() as u32;
        self.texts.insert(label.into(), id);
        Ok(id)
    }

    /// The id of a plain number, or of a text that has been seen. `007` is a text, and is not `7`.
    pub fn find(&self, label: &[u8]) -> Option<u32> {
        match whole_number(label) {
            Some(number) if label.len() == 1 || label.len() <= 9 && label[0] != b'0' => Some(number as u32),
            _ => self.texts.get(label).copied(),
        }
    }

    /// A label that is not UTF-8 in a file that mostly is, so that one name may have two spellings.
    pub fn stray_encoding(&self) -> Option<&[u8]> {
        let accented = self.texts.keys().map(|label| &label[..]).filter(|label| !label.is_ascii());
        let (valid, stray): (Vec<_>, Vec<_>) = accented.partition(|label| str::from_utf8(label).is_ok());
        stray.iter().copied().min().filter(|_| valid.len() >= stray.len())
    }

    /// Numbers the distinct `ids` from 0 in the order of their labels, whatever the order of the lines.
    pub fn number(self, ids: impl Iterator<Item = u32> + Clone) -> Result<Numbering, ReadError> {
        let numbers = ids.clone().filter(|&id| id < FIRST_TEXT_ID);
        let (count, end) = numbers.fold((0, 0), |(count, end), id| (count + 1, end.max(id as usize + 1)));
        check_memory(4 * end.min(count + 1024) as u64 + 32 * self.texts.len() as u64)?;
        let mut numbering = Numbering {
            // A table as long as the largest number is fastest, but must not outgrow the file.
            dense: vec![UNUSED; end.min(count + 1024)],
            sparse: FxHashMap::default(),
            texts: vec![UNUSED; self.texts.len()],
            users: 0,
        };
        for id in ids {
            if (numbering.dense.len() as u32..FIRST_TEXT_ID).contains(&id) {
                numbering.sparse.try_reserve(1).map_err(|_| NoMemory(32 * numbering.sparse.len() as u64))?;
            }
            *numbering.slot(id) = 0;
        }

        let mut sparse: Vec<u32> = numbering.sparse.keys().copied().collect();
        sparse.sort_unstable();
        let mut texts: Vec<_> = self.texts.into_iter().collect();
        texts.sort_unstable_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
        let mut users = 0;
        for id in (0..numbering.dense.len() as u32).chain(sparse).chain(texts.into_iter().map(|(_, id)| id)) {
            let slot = numbering.slot(id);
            if *slot != UNUSED {
                *slot = users;
                users += 1;
            }
        }
        if users > MAX_USERS {
            return Err(ReadError::new(format!("the file passes the limit of {MAX_USERS} users")));
        }
        Ok(Numbering { users: users as usize, ..numbering })
    }
}

const UNUSED: u32 = u32::MAX;

/// Maps ids to users.
pub(super) struct Numbering {
    dense: Vec<u32>,
    sparse: FxHashMap<u32, u32>,
    texts: Vec<u32>,
    pub users: usize,
}

impl Numbering {
    /// Replaces an id, which was among those numbered, by its user.
    #[inline]
    pub fn apply(&mut self, id: &mut u32) {
        *id = *self.slot(*id);
    }

    #[inline]
    fn slot(&mut self, id: u32) -> &mut u32 {
        match id.checked_sub(FIRST_TEXT_ID) {
            Some(text) => &mut self.texts[text as usize],
            None if (id as usize) < self.dense.len() => &mut self.dense[id as usize],
            None => self.sparse.entry(id).or_insert(UNUSED),
        }
    }
}
