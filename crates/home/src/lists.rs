//! Every account's friends, gathered from a stream of follows in eight bytes a follow.

use std::collections::HashMap;

use triveil_client::{Handle, Relation};
use triveil_core::roster::{Roster, Salt, UserKey};

use crate::{
    error::{HomeError, MAX_ACCOUNTS, Unreadable},
    source::Source,
};

/// The bits of the number that stands for a friend.
const FRIEND_BITS: u32 = 40;
/// Below it, one bit says that the account follows her, and one that she follows the account.
const DIRECTION_BITS: u32 = 2;
const BOTH_WAYS: u64 = 0b11;
/// Above it is the account's place.
const PLACE_SHIFT: u32 = FRIEND_BITS + DIRECTION_BITS;
// A place that lost its top bits would merge two accounts' lists.
const _: () = assert!(MAX_ACCOUNTS <= 1 << (u64::BITS - PLACE_SHIFT));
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

/// What is known of one end of a follow.
#[derive(Default)]
struct End {
    handle: String,
    /// Among the home's accounts.
    place: Option<u64>,
    key: Option<UserKey>,
}

/// Makes `ends` those of the next follow. It mostly shares an end with the last, or both, and that work is kept.
fn advance(ends: &mut [End; 2], next: [&str; 2], places: &HashMap<&str, u64>) {
    if ends[0].handle == next[1] || ends[1].handle == next[0] {
        ends.swap(0, 1);
    }
    for (end, handle) in ends.iter_mut().zip(next).filter(|(end, handle)| end.handle != *handle) {
        handle.clone_into(&mut end.handle);
        (end.place, end.key) = (places.get(handle).copied(), None);
    }
}

/// A place, a friend's number and the directions for each follow so far.
struct Entries<'a> {
    roster: Option<&'a Roster>,
    settled: Vec<u64>,
    /// The entries that still lack their numbers, and those friends' keys.
    waiting: Vec<u64>,
    keys: Vec<UserKey>,
}

impl Entries<'_> {
    fn add(&mut self, place: u64, friend: UserKey, direction: u64) {
        match self.waiting.last_mut().zip(self.keys.last()) {
            Some((entry, &key)) if *entry >> PLACE_SHIFT == place && key == friend => *entry |= direction,
            _ => {
                self.waiting.push(place << PLACE_SHIFT | direction);
                self.keys.push(friend);
            }
        }
        if self.keys.len() >= BATCH {
            self.settle();
        }
    }

    fn settle(&mut self) {
        let Self { roster, settled, waiting, keys } = self;
        let entry = |(entry, friend): (u64, Option<u64>)| Some(entry | friend? << DIRECTION_BITS);
        let start = |key: &UserKey| Some((u128::from_be_bytes(key.0) >> (128 - FRIEND_BITS)) as u64);
        match roster {
            Some(roster) => settled.extend(
                waiting.drain(..).zip(roster.indices(keys).map(|at| at.map(u64::from))).filter_map(entry),
            ),
            None => settled.extend(waiting.drain(..).zip(keys.iter().map(start)).filter_map(entry)),
        }
        keys.clear();
    }

    /// One entry for each place and number, sorted, with all their directions.
    fn merged(mut self) -> Vec<u64> {
        self.settle();
        self.settled.sort_unstable();
        self.settled.dedup_by(|entry, kept| {
            let is_same = *entry >> DIRECTION_BITS == *kept >> DIRECTION_BITS;
            *kept |= if is_same { *entry } else { 0 };
            is_same
        });
        self.settled
    }
}

/// The lists, end to end.
pub(crate) struct Lists {
    friends: Vec<u32>,
    /// Where each starts, and where the last one ends.
    starts: Vec<usize>,
}

impl Lists {
    /// The friends of the distinct `accounts` under `relation`. Each is her index on `roster`. Without
    /// one, friends are told apart by the start of their keys, and only the lists' lengths mean anything.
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
        let mut entries = Entries { roster, settled: Vec::new(), waiting: Vec::new(), keys: Vec::new() };
        // Growing would hold the entries twice for a moment. Room that is never written takes no memory.
        let _ = entries.settled.try_reserve_exact(expected_follows as usize);
        let mut ends = <[End; 2]>::default();
        let mut visit = |follower: &Handle, followed: &Handle| {
            advance(&mut ends, [follower.as_str(), followed.as_str()], &places);
            for (own, other, handle) in [(0, 1, followed), (1, 0, follower)] {
                if let Some(place) = ends[own].place.filter(|&place| ends[other].place != Some(place)) {
                    let friend = *ends[other].key.get_or_insert_with(|| UserKey::new(salt, handle));
                    entries.add(place, friend, 1 << own);
                }
            }
        };
        source.follows(&mut visit).map_err(HomeError::Source)?;
        let mut entries = entries.merged();
        entries.retain(|entry| relation != Relation::Mutual || entry & BOTH_WAYS == BOTH_WAYS);
        let start = |place: u64| entries.partition_point(|entry| entry >> PLACE_SHIFT < place);
        let starts = (0..=accounts.len() as u64).map(start).collect();
        Ok(Self { friends: entries.iter().map(|entry| (entry >> DIRECTION_BITS) as u32).collect(), starts })
    }

    /// The friends of the account at `place`.
    pub(crate) fn of(&self, place: usize) -> &[u32] {
        &self.friends[self.starts[place]..self.starts[place + 1]]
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
            let mut follows: Vec<_> = chosen.clone().rev().chain(chosen).collect();
            if set % 3 == 0 {
                // The two follows of a pair come one after the other, and once each.
                follows.sort_by_key(|&(from, to)| (from.min(to), from.max(to), from));
                follows.dedup();
            }
            let table = Table(follows.repeat(repeats));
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
                    assert_eq!(placed.of(place), indices);
                }
            }
        }
    }
}
