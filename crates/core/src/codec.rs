//! Sets of integers as Rice-coded gaps, and LEB128 lengths. `docs/protocol.md` has the layout.
//!
//! With no low bits a Rice code is a plain bitmap, so dense rows need no second format.

use dsi_bitstream::prelude::{BitWrite, BufBitWriter, LE, RiceWrite, WordAdapter};

/// Why bytes are not a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CodecError {
    /// The bytes end inside a code, or go on after the last one.
    #[error("the bytes do not end where the last code does")]
    BadEnd,
    /// A member is at or past the universe's end.
    #[error("a member is out of range")]
    OutOfRange,
}

/// A Rice code for the gaps between the members of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    low_bits: u32,
}

impl Code {
    const MAX_LOW_BITS: u32 = 32;

    /// The code with this many low bits, unless there are too many.
    pub const fn new(low_bits: u8) -> Option<Self> {
        if low_bits as u32 <= Self::MAX_LOW_BITS { Some(Self { low_bits: low_bits as u32 }) } else { None }
    }

    /// The shortest code for a set that holds each candidate with probability `rate` (Kiely, 2004).
    pub fn for_rate(rate: f64) -> Self {
        let fits = |bits: &u32| f64::from(*bits).exp2() * -(-rate).ln_1p() >= 0.4812;
        Self { low_bits: (0..Self::MAX_LOW_BITS).find(fits).unwrap_or(Self::MAX_LOW_BITS) }
    }

    /// The number of low bits in each code.
    pub fn low_bits(self) -> u8 {
        self.low_bits as u8
    }

    /// The longest encoding of `members` members below `universe`.
    pub fn max_bytes(self, universe: u64, members: u64) -> u64 {
        (members * u64::from(self.low_bits + 1) + (universe >> self.low_bits)).div_ceil(8)
    }

    /// The mean number of bits for each candidate, when each is a member with probability `rate`.
    pub fn bits_per_candidate(self, rate: f64) -> f64 {
        let low_bits = f64::from(self.low_bits);
        rate * (low_bits + 1.0 / -(low_bits.exp2() * (-rate).ln_1p()).exp_m1())
    }

    /// Encodes `members`, which must be strictly increasing.
    pub fn encode(self, members: impl IntoIterator<Item = u64>) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.encode_into(members, &mut bytes);
        bytes
    }

    /// The same, in place of what `bytes` held.
    #[inline]
    pub(crate) fn encode_into(self, members: impl IntoIterator<Item = u64>, bytes: &mut Vec<u8>) {
        const GROWS: &str = "a vector takes any bytes";
        bytes.clear();
        let mut writer = BufBitWriter::<LE, _>::new(WordAdapter::<u64, _>::new(&mut *bytes));
        let (mut next, mut bits, low_bits) = (0, 0, self.low_bits as usize);
        for member in members {
            let gap = member - next;
            // Most codes fit in a word, and so take one write in place of two.
            let written = match gap >> low_bits {
                zeros @ ..32 => writer.write_bits((gap << 1 | 1) << zeros, zeros as usize + 1 + low_bits),
                _ => writer.write_rice(gap, low_bits),
            };
            bits += written.expect(GROWS);
            next = member + 1;
        }
        writer.into_inner().expect(GROWS);
        bytes.truncate(bits.div_ceil(8));
    }

    /// Calls `visit` on each member in order. On an error, some members may have been visited.
    ///
    /// Takes time in proportion to `bytes` and allocates nothing, whatever they hold. The library's
    /// reader offers neither on bad input, and needs whole aligned words.
    #[inline]
    pub fn decode(self, bytes: &[u8], universe: u64, mut visit: impl FnMut(u64)) -> Result<(), CodecError> {
        let (end, low_bits) = (bytes.len() as u64 * 8, u64::from(self.low_bits));
        let mask = (1 << low_bits) - 1;
        // `start` is where the current code begins, `at` how far its zeros have been skipped.
        let (mut start, mut at, mut next) = (0, 0, 0u64);
        while at < end {
            let (mut window, mut valid) = (peek(bytes, at), (end - at).min(57));
            let mut zeros = u64::from(window.trailing_zeros());
            if zeros + low_bits >= valid {
                if zeros == 0 {
                    return Err(CodecError::BadEnd);
                }
                at += zeros.min(valid);
                continue;
            }
            while zeros + low_bits < valid {
                let gap = (at + zeros - start).saturating_mul(mask + 1) | ((window >> (zeros + 1)) & mask);
                let member = next.saturating_add(gap);
                if member >= universe {
                    return Err(CodecError::OutOfRange);
                }
                visit(member);
                let used = zeros + 1 + low_bits;
                (next, window, valid) = (member + 1, window >> used, valid - used);
                at += used;
                start = at;
                zeros = window.trailing_zeros().into();
            }
        }
        if end - start < 8 { Ok(()) } else { Err(CodecError::BadEnd) }
    }

    /// Decodes a set of user indices.
    pub fn decode_indices(self, bytes: &[u8], universe: u32) -> Result<Vec<u32>, CodecError> {
        let mut members = Vec::new();
        self.decode(bytes, universe.into(), |member| members.push(member as u32))?;
        Ok(members)
    }
}

/// At least 57 bits from bit `at` on, lowest first, with zeros past the end.
#[inline]
fn peek(bytes: &[u8], at: u64) -> u64 {
    let rest = &bytes[(at / 8) as usize..];
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    word >> (at % 8)
}

/// Appends `length` as LEB128.
pub(crate) fn put_length(out: &mut Vec<u8>, mut length: usize) {
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
}

/// Appends `body` behind its length.
pub(crate) fn put_frame(out: &mut Vec<u8>, body: &[u8]) {
    put_length(out, body.len());
    out.extend_from_slice(body);
}

/// The body of a frame that [`put_frame`] wrote.
pub(crate) fn frame_body(frame: &[u8]) -> &[u8] {
    &frame[frame.iter().take_while(|&&byte| byte >= 0x80).count() + 1..]
}

/// The most members that a set of `universe` candidates, each at `rate` or less, holds in practice.
///
/// Bernstein's inequality puts the chance of more below e^−45.
pub(crate) fn plausible_members(universe: u64, rate: f64) -> u64 {
    let mean = universe as f64 * rate;
    universe.min((mean + 10.0 * mean.sqrt() + 30.0) as u64)
}
