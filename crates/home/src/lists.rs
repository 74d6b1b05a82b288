//! Every account's friends, gathered from a stream of follows in eight bytes a follow.

use std::collections::HashMap;

use triveil_client::{Handle, Relation};
use triveil_core::roster::{Roster, Salt, UserKey};

use crate::{
    error::{HomeError, Unreadable},
    source::Source,
};

/// The bits of the number that stands for a friend.
const FRIEND_BITS: u32 = 40;
/// Friends are looked up this many at a time.
const BATCH: usize = 1024;

/// Where a home finds its accounts and their follows. Both calls may block.
///
/// Whether either fails, and which accounts there are, must not depend on anybody's friends.
pub trait Follows: Send + Sync {
    /// The distinct accounts that agree to take part, now.
    fn accounts(&self) -> Result<Vec<Handle>, Unreadable>;

    /// Gives the follower and the followed of every follow that has one of them at an end.
    fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), Unreadable>;
}

impl Follows for Source {
    fn accounts(&self) -> Result<Vec<Handle>, Unreadable> {
        Ok(self.accounts()?)
    }

    fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), Unreadable> {
        Ok(self.follows(visit)?)
    }
}

/// Each entry is an account's place, a friend's number and a last bit, in that order. They are sorted.
pub(crate) struct Lists(Vec<u64>);

impl Lists {
    /// The friends of the distinct `accounts` under `relation`. Each is her index on `roster`, or without
    /// one the start of her key.
    ///
    /// # Sensitivity
    /// One follow more or less changes a list by at most one number, whatever the roster is.
    pub(crate) fn read(
        source: &dyn Follows,
        accounts: &[&str],
        relation: Relation,
        expected_follows: u64,
        (salt, roster): (&Salt, Option<&Roster>),
    ) -> Result<Self, HomeError> {
        let places: HashMap<&str, u64> = accounts.iter().copied().zip(0..).collect();
        // Growing would hold the entries twice for a moment. Room that is never written takes no memory.
        let mut ends = Vec::new();
        let _ = ends.try_reserve_exact(expected_follows as usize);
        // The entries that still lack their numbers, and those friends' keys.
        let mut waiting = (Vec::new(), Vec::new());
        let mut settle = |(entries, keys): &mut (Vec<u64>, Vec<UserKey>)| {
            let entries = entries.drain(..);
            match roster {
                Some(roster) => ends.extend(
                    entries.zip(roster.indices(keys)).filter_map(|(it, at)| Some(it | u64::from(at?) << 1)),
                ),
                None => {
                    ends.extend(entries.zip(&*keys).map(|(it, key)| {
                        it | ((u128::from_be_bytes(key.0) >> (128 - FRIEND_BITS)) as u64) << 1
                    }))
                }
            }
            keys.clear();
        };
        let mut visit = |follower: &Handle, followed: &Handle| {
            for (own, other, direction) in [(follower, followed, 0), (followed, follower, 1)] {
                if let Some(place) = places.get(own.as_str()).filter(|_| own != other) {
                    waiting.0.push(place << (FRIEND_BITS + 1) | direction);
                    waiting.1.push(UserKey::new(salt, other));
                }
            }
            if waiting.0.len() >= BATCH {
                settle(&mut waiting);
            }
        };
        source.follows(&mut visit).map_err(HomeError::Source)?;
        settle(&mut waiting);
        ends.sort_unstable();
        ends.dedup();
        if relation == Relation::Mutual {
            // An end in the second direction is kept if the first came just before it.
            let mut last = u64::MAX;
            ends.retain(|&end| std::mem::replace(&mut last, end) == end ^ 1);
        }
        ends.dedup_by_key(|end| *end >> 1);
        ends.shrink_to_fit();
        Ok(Self(ends))
    }

    fn numbers(ends: &[u64]) -> impl ExactSizeIterator<Item = u64> {
        ends.iter().map(|end| (end >> 1) % (1 << FRIEND_BITS))
    }

    /// The friends of the account at `place`, rising.
    pub(crate) fn of(&self, place: usize) -> impl ExactSizeIterator<Item = u64> {
        let start = |place: usize| self.0.partition_point(|end| end >> (FRIEND_BITS + 1) < place as u64);
        Self::numbers(&self.0[start(place)..start(place + 1)])
    }

    /// The friends of all accounts, with repeats.
    pub(crate) fn all(&self) -> impl Iterator<Item = u64> {
        Self::numbers(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Table(Vec<(u8, u8)>);

    fn handle(user: u8) -> Handle {
        format!("{user}@a.example").parse().unwrap()
    }

    impl Follows for Table {
        fn accounts(&self) -> Result<Vec<Handle>, Unreadable> {
            Ok(Vec::new())
        }

        fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), Unreadable> {
            self.0.iter().for_each(|&(from, to)| visit(&handle(from), &handle(to)));
            Ok(())
        }
    }

    #[test]
    fn lists_are_the_relation_for_every_small_set_of_follows() {
        let pairs: Vec<(u8, u8)> = (0..3).flat_map(|from| (0..4).map(move |to| (from, to))).collect();
        let (salt, key) = ([7; 16], |user| UserKey::new(&[7; 16], &handle(user)));
        // User 3 is not on the roster.
        let mut keys = [0, 1, 2].map(key);
        keys.sort();
        let roster = Roster::decode(&Roster::encode(&keys)).unwrap();
        for set in 0..1 << pairs.len() {
            let has = |from: u8, to: u8| from < 3 && set >> (4 * from + to) & 1 == 1;
            let chosen = pairs.iter().copied().filter(|&(from, to)| has(from, to));
            let repeats = if set % 1000 == 999 { BATCH } else { 1 };
            let table = Table(chosen.clone().rev().chain(chosen).collect::<Vec<_>>().repeat(repeats));
            for (relation, needed) in [(Relation::Either, 1), (Relation::Mutual, 2)] {
                let [all, placed] = [None, Some(&roster)].map(|roster| {
                    Lists::read(&table, &["1@a.example", "0@a.example"], relation, 0, (&salt, roster))
                        .unwrap()
                });
                for (place, own) in [1, 0].into_iter().enumerate() {
                    let friends = (0..4)
                        .filter(|&it| it != own && u8::from(has(own, it)) + u8::from(has(it, own)) >= needed);
                    assert_eq!(all.of(place).len(), friends.clone().count());
                    let mut indices: Vec<u32> = friends.filter_map(|it| roster.index(key(it))).collect();
                    indices.sort();
                    assert!(placed.of(place).eq(indices.into_iter().map(u64::from)));
                }
            }
        }
    }
}
