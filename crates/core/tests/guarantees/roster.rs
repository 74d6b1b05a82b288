//! The roster gives each user her own index, in under 24 bits.

use proptest::{collection, prelude::*};
use rand::RngExt;
use triveil_core::roster::{Roster, UserKey};

use crate::rng;

#[test]
fn every_user_gets_her_rank_and_strangers_almost_never_match() {
    let mut rng = rng(1);
    // With so many, an entry keeps only a part of its short hash.
    let mut keys: Vec<UserKey> = (0..600_000).map(|_| UserKey(rng.random())).collect();
    // Keys that differ only in their last byte collide in any short hash.
    let twins = |key: &UserKey| [1, 2].map(|last| UserKey((u128::from_be_bytes(key.0) ^ last).to_be_bytes()));
    keys.extend(keys[..20].iter().flat_map(twins).collect::<Vec<_>>());
    keys.sort();
    let bytes = Roster::encode(&keys);
    assert!(bytes.len() <= 3 * keys.len());
    let roster = Roster::decode(&bytes).unwrap();
    assert_eq!(roster.encoded_bytes(), bytes.len() as u64);
    assert!((0..).zip(&keys).all(|(rank, &key)| roster.index(key) == Some(rank)));
    // At the promised 2^-20 about 8 would match; at the real 2^-21, about 4.
    let matches = (0..1 << 23).filter(|_| roster.index(UserKey(rng.random())).is_some()).count();
    assert!((1..=8).contains(&matches), "{matches}");
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_damaged_roster_is_refused_or_still_gives_indices_in_range(keys in collection::btree_set(any::<[u8; 16]>(), 0..12), at: usize, flip: u8, cut in 0usize..3) {
        let keys: Vec<UserKey> = keys.into_iter().map(UserKey).collect();
        let mut bytes = Roster::encode(&keys);
        prop_assert_eq!(Roster::decode(&bytes).unwrap().users() as usize, keys.len());
        prop_assert!(Roster::decode(&bytes[..bytes.len() - 1 - cut]).is_err());
        let at = at % bytes.len();
        bytes[at] ^= flip;
        if let Ok(roster) = Roster::decode(&bytes) {
            prop_assert!(keys.iter().chain(&[UserKey([0; 16]), UserKey([255; 16])]).all(|&key| roster.index(key) < Some(roster.users())));
        }
    }
}
