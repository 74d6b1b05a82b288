//! Sets round-trip, and other bytes give an error or a set that encodes to just those bytes.

use proptest::{collection, prelude::*};
use triveil_core::codec::{Code, CodecError};

fn decode(code: Code, bytes: &[u8], universe: u64) -> Result<Vec<u64>, CodecError> {
    let mut members = Vec::new();
    code.decode(bytes, universe, |member| members.push(member)).map(|()| members)
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn sets_round_trip_within_their_size_bound(bits in 0u8..=32, gaps in collection::vec((0u64..150, any::<u64>()), 0..80)) {
        let code = Code::new(bits).unwrap();
        let ends = gaps.iter().scan(0, |next, (high, low)| {
            *next += (((high * high / 150) << bits) | (low % (1 << bits))) + 1;
            Some(*next - 1)
        });
        let members: Vec<u64> = ends.collect();
        let (bytes, universe) = (code.encode(members.clone()), members.last().map_or(0, |last| last + 1));
        prop_assert!(bytes.len() as u64 <= code.max_bytes(universe, members.len() as u64));
        prop_assert_eq!(decode(code, &bytes, universe), Ok(members.clone()));
        if universe > 0 {
            prop_assert_eq!(decode(code, &bytes, universe - 1), Err(CodecError::OutOfRange));
        }
        // A cut that falls between two codes is a shorter set; the declared length catches those.
        for cut in (0..bytes.len()).rev().take(12) {
            prop_assert!(decode(code, &bytes[..cut], universe).is_ok_and(|it| it.len() < members.len() && members.starts_with(&it)) || decode(code, &bytes[..cut], universe) == Err(CodecError::BadEnd));
        }
    }

    #[test]
    fn nonsense_is_refused_or_canonical(bits in 0u8..=32, bytes in collection::vec(prop_oneof![Just(0u8), any::<u8>()], 0..40), universe: u64) {
        let code = Code::new(bits).unwrap();
        if let Ok(members) = decode(code, &bytes, universe >> (universe % 64)) {
            prop_assert_eq!(code.encode(members), bytes);
        }
    }
}

#[test]
fn a_long_run_of_zeros_is_an_error() {
    for bits in [0, 7, 32] {
        assert_eq!(decode(Code::new(bits).unwrap(), &vec![0; 1 << 20], u64::MAX), Err(CodecError::BadEnd));
    }
}

#[test]
fn the_code_for_a_rate_costs_under_five_percent_more_than_its_entropy() {
    for rate in (0..200).map(|step| 0.5 * 0.92f64.powi(step)) {
        let entropy = -(rate * rate.log2() + (1.0 - rate) * (1.0 - rate).log2());
        assert!(Code::for_rate(rate).bits_per_candidate(rate) < 1.05 * entropy, "{rate}");
    }
}
