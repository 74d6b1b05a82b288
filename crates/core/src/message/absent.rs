//! The frame that opens every message: the users who sent no row.

use crate::codec::Code;

/// The absent users travel as the code's number of low bits and then the set; or as nothing.
pub(super) fn encode_absent(users: u32, absent: &[u32]) -> Vec<u8> {
    if absent.is_empty() {
        return Vec::new();
    }
    let code = Code::for_rate(absent.len() as f64 / f64::from(users));
    [vec![code.low_bits()], code.encode(absent.iter().map(|&index| index.into()))].concat()
}

pub(super) fn decode_absent(users: u32, bytes: &[u8]) -> Option<Vec<u32>> {
    let Some((&low_bits, set)) = bytes.split_first() else { return Some(Vec::new()) };
    Code::new(low_bits)?.decode_indices(set, users).ok()
}

/// The most bytes that the absent users of a roster of `users` can take.
pub fn max_absent_bytes(users: u32) -> u64 {
    u64::from(users) / 7 + 16
}
