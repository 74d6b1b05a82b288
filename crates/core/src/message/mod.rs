//! The round-2 message: the set of users who missed round 1, then one frame for each row.
//!
//! The server writes it from a [`Sealed`] graph, and the client reads it with a [`Reader`].

mod blob;
mod reader;
mod sealed;

pub(crate) use self::blob::Blob;
pub use self::{
    blob::Part,
    reader::{Frames, FramingError, Layout, Reader},
    sealed::{Rule, Seal, Sealed, Sealer},
};
use crate::codec::Code;

/// The absent users travel as the code's number of low bits and then the set; or as nothing.
fn encode_absent(users: u32, absent: &[u32]) -> Vec<u8> {
    if absent.is_empty() {
        return Vec::new();
    }
    let code = Code::for_rate(absent.len() as f64 / f64::from(users));
    [vec![code.low_bits()], code.encode(absent.iter().map(|&index| index.into()))].concat()
}

fn decode_absent(users: u32, bytes: &[u8]) -> Option<Vec<u32>> {
    let Some((&low_bits, set)) = bytes.split_first() else { return Some(Vec::new()) };
    Code::new(low_bits)?.decode_indices(set, users).ok()
}

/// The most bytes that the absent users of a roster of `users` can take.
pub fn max_absent_bytes(users: u32) -> u64 {
    u64::from(users) / 7 + 16
}
