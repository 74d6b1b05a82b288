//! The roster: who enrolled, as sorted salted hashes. A user's index is her rank.
//!
//! Each entry travels as a short hash in a range of 2^21 for each user. That takes about 22.6
//! bits, and a stranger matches one once in 2^21. Entries that share a short hash also carry
//! their whole keys, so that each still has an index of its own.
//!
//! In `ranked` each entry also has a [`Class`], in five bits, and indices go band by band.

use std::sync::Arc;

use sha2::{Digest, Sha256};

pub use crate::row::{Class, Place};
use crate::{MAX_USERS, codec::Code, handle::Handle};

const RANGE_BITS: u32 = 21;
const CODE: Code = Code::new(20).unwrap();
const KEY_BYTES: usize = 16;
const KEYS_AHEAD: usize = 64;
/// A look-up starts from the first entry of a stretch of 2^23 short hashes, which holds four on average.
const STRETCH_BITS: u32 = RANGE_BITS + 2;
const INDEX_BITS: u32 = 24;
const _: () = assert!(MAX_USERS <= 1 << INDEX_BITS);

/// A survey's public salt.
pub type Salt = [u8; 16];

/// What a survey knows a user by: the first half of SHA-256(salt ‖ handle).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UserKey(pub [u8; KEY_BYTES]);

impl UserKey {
    /// The key of `handle` in the survey that has `salt`.
    pub fn new(salt: &Salt, handle: &Handle) -> Self {
        let digest: [u8; 32] =
            Sha256::new().chain_update(salt).chain_update(handle.as_str()).finalize().into();
        Self(std::array::from_fn(|at| digest[at]))
    }

    /// Scales the key's top 64 bits into the short hashes' range, which keeps the keys' order.
    fn short(self, users: u32) -> u64 {
        (((u128::from_be_bytes(self.0) >> 64) * range(users) as u128) >> 64) as u64
    }
}

fn range(users: u32) -> u64 {
    u64::from(users) << RANGE_BITS
}

/// The bytes are not a roster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the roster is malformed")]
pub struct RosterError;

/// The roster as a client holds it, in ten bytes for each user.
#[derive(Debug)]
pub struct Roster {
    /// In key order. Each has an index, and above it as much of the short hash as fits: enough within a stretch.
    entries: Vec<u64>,
    /// For each stretch, the first entry at or after it.
    starts: Vec<u32>,
    /// Rank and whole key of the entries that share a short hash.
    ties: Vec<(u32, UserKey)>,
    /// The class at each index; empty without classes.
    classes: Arc<[Class]>,
    encoded_bytes: u64,
}

/// The bytes that the bands of `users` users take, and then their marks for homes.
fn class_bytes(users: u32) -> [usize; 2] {
    [users.div_ceil(2) as usize, users.div_ceil(8) as usize]
}

/// The index of each entry, given the entries' classes in key order; and the class at each index.
pub fn arrange(classes: &[Class]) -> (Vec<u32>, Arc<[Class]>) {
    let mut next = [0; Class::BANDS as usize];
    classes.iter().for_each(|class| next[usize::from(class.band())] += 1);
    next.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
    let mut by_index = vec![Class::default(); classes.len()];
    let indices = classes.iter().map(|&class| {
        let index = next[usize::from(class.band())];
        (next[usize::from(class.band())], by_index[index as usize]) = (index + 1, class);
        index
    });
    (indices.collect(), by_index.into())
}

impl Roster {
    /// Encodes `keys`, which are sorted and distinct.
    pub fn encode(keys: &[UserKey]) -> Vec<u8> {
        let users = keys.len() as u32;
        // Adding the rank makes equal short hashes distinct members of a set.
        let coded = CODE.encode(keys.iter().zip(0..).map(|(key, rank)| key.short(users) + rank));
        let mut bytes = [&users.to_le_bytes()[..], &(coded.len() as u32).to_le_bytes(), &coded].concat();
        let runs = keys.chunk_by(|a, b| a.short(users) == b.short(users));
        bytes.extend(runs.filter(|run| run.len() > 1).flatten().flat_map(|key| key.0));
        bytes
    }

    /// Encodes `keys` with a class for each.
    pub fn encode_with_classes(keys: &[UserKey], classes: &[Class]) -> Vec<u8> {
        let bands = classes.chunks(2).map(|two| two.iter().rev().fold(0, |byte, it| byte << 4 | it.band()));
        let homes = classes
            .chunks(8)
            .map(|eight| eight.iter().rev().fold(0, |byte, it| byte << 1 | u8::from(it.is_home())));
        Self::encode(keys).into_iter().chain(bands).chain(homes).collect()
    }

    /// The largest encoding for `users` users: that of handles chosen so that all are tied.
    pub fn max_bytes(users: u32, has_classes: bool) -> u64 {
        (19 + u64::from(has_classes)) * u64::from(users) + 8
    }

    /// The size to expect for `users` users.
    pub fn expected_bytes(users: u32, has_classes: bool) -> u64 {
        let classes = if has_classes { class_bytes(users).iter().sum() } else { 0 };
        8 + (CODE.bits_per_candidate(1.0 / range(1) as f64) * range(users) as f64 / 8.0) as u64
            + classes as u64
    }

    /// The name of an encoded roster.
    pub fn digest(bytes: &[u8]) -> [u8; 32] {
        Sha256::digest(bytes).into()
    }

    /// Decodes a roster, in memory proportional to `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, RosterError> {
        let (users, rest) = bytes.split_first_chunk().ok_or(RosterError)?;
        let (length, rest) = rest.split_first_chunk().ok_or(RosterError)?;
        let (coded, tied_keys) =
            rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or(RosterError)?;
        let users = u32::from_le_bytes(*users);
        let mut shorts = Vec::with_capacity(8 * coded.len() / RANGE_BITS as usize);
        CODE.decode(coded, range(users) + u64::from(users), |member| {
            shorts.push(member - shorts.len() as u64)
        })
        .map_err(|_| RosterError)?;
        if users > MAX_USERS || shorts.len() != users as usize {
            return Err(RosterError);
        }

        let shared = |at: &usize| {
            shorts.get(at + 1) == Some(&shorts[*at]) || (*at > 0 && shorts[at - 1] == shorts[*at])
        };
        let tied: Vec<usize> = (0..shorts.len()).filter(shared).collect();
        if tied_keys.len() != tied.len() * KEY_BYTES {
            return Err(RosterError);
        }
        let ties: Vec<_> =
            tied.iter().zip(tied_keys.as_chunks().0).map(|(&at, &key)| (at as u32, UserKey(key))).collect();
        if !ties.is_sorted_by(|a, b| a.1 < b.1)
            || ties.iter().any(|(at, key)| key.short(users) != shorts[*at as usize])
        {
            return Err(RosterError);
        }

        let mut at = 0;
        let starts = (0..=range(users).div_ceil(1 << STRETCH_BITS)).map(|stretch| {
            at += shorts[at..].iter().take_while(|&&short| short >> STRETCH_BITS < stretch).count();
            at as u32
        });
        let (starts, mut entries) = (starts.collect(), shorts);
        entries.iter_mut().zip(0..).for_each(|(entry, rank)| *entry = *entry << INDEX_BITS | rank);
        Ok(Self { entries, starts, ties, classes: Arc::default(), encoded_bytes: bytes.len() as u64 })
    }

    /// Decodes a roster that ends in its entries' classes.
    pub fn decode_with_classes(bytes: &[u8]) -> Result<Self, RosterError> {
        let users = u32::from_le_bytes(*bytes.first_chunk().ok_or(RosterError)?);
        let [band_bytes, home_bytes] = class_bytes(users);
        let (keys, classes) =
            bytes.split_at(bytes.len().checked_sub(band_bytes + home_bytes).ok_or(RosterError)?);
        let (mut roster, (bands, homes)) = (Self::decode(keys)?, classes.split_at(band_bytes));
        let class = |at: usize| Class::new(bands[at / 2] >> (at % 2 * 4), homes[at / 8] >> (at % 8) & 1 == 1);
        let (indices, classes) = arrange(&(0..users as usize).map(class).collect::<Vec<_>>());
        for (entry, index) in roster.entries.iter_mut().zip(indices) {
            *entry = *entry >> INDEX_BITS << INDEX_BITS | u64::from(index);
        }
        Ok(Self { classes, encoded_bytes: bytes.len() as u64, ..roster })
    }

    /// The class at each index; empty if the roster has none.
    pub fn classes(&self) -> &Arc<[Class]> {
        &self.classes
    }

    /// The size of the encoding that it came from.
    pub fn encoded_bytes(&self) -> u64 {
        self.encoded_bytes
    }

    /// The number of users.
    pub fn users(&self) -> u32 {
        self.entries.len() as u32
    }

    /// The index of `key`. Whatever the roster holds, one key gives at most one index, so one
    /// more friend adds at most one index to a list.
    pub fn index(&self, key: UserKey) -> Option<u32> {
        let short = key.short(self.users());
        let (stretch, least) = (self.stretch(short), short << INDEX_BITS);
        let mut equal = stretch[stretch.partition_point(|&entry| entry < least)..]
            .iter()
            .take_while(|&entry| entry >> INDEX_BITS == least >> INDEX_BITS);
        let entry = match (equal.next()?, equal.next()) {
            (&only, None) => only,
            _ => self.entries[self.ties[self.ties.binary_search_by_key(&key, |tie| tie.1).ok()?].0 as usize],
        };
        Some((entry % (1 << INDEX_BITS)) as u32)
    }

    /// [`Self::index`] of each of `keys`. On a large roster it is faster, for their cache misses overlap.
    pub fn indices<'a>(&'a self, keys: &'a [UserKey]) -> impl Iterator<Item = Option<u32>> + 'a {
        keys.chunks(KEYS_AHEAD).flat_map(|keys| {
            let near = keys.iter().map(|key| self.stretch(key.short(self.users())));
            std::hint::black_box(
                near.fold(0, |bits, it| bits | it.first().unwrap_or(&0) | it.last().unwrap_or(&0)),
            );
            keys.iter().map(|&key| self.index(key))
        })
    }

    fn stretch(&self, short: u64) -> &[u64] {
        match self.starts[(short >> STRETCH_BITS) as usize..] {
            [from, to, ..] => &self.entries[from as usize..to as usize],
            _ => &[],
        }
    }
}
