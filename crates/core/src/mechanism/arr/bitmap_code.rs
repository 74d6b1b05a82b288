//! Rice-codes a dense bitmap a byte at a time, for `two-ns`, which codes a fresh set for every row that it sends.
//!
//! Within a byte, all codes but the first follow from the byte alone, so they come from a table.

use crate::codec::Code;

/// With more low bits a set is so sparse that most bytes are empty, and its members are coded one by one.
const MOST_LOW_BITS: usize = 3;
/// The longest run of zeros that fits in one write, beside a byte's other codes and the bits left over.
const MOST_ZEROS: u32 = 24;

/// What one byte of the bitmap comes to.
#[derive(Clone, Copy)]
struct Byte {
    /// The codes of its members after the first, and their length.
    rest: u32,
    rest_bits: u8,
    /// The zeros before its first member, and after its last.
    before: u8,
    after: u8,
}

static TABLES: [[Byte; 256]; MOST_LOW_BITS + 1] = [table(0), table(1), table(2), table(3)];

const fn table(low_bits: u32) -> [Byte; 256] {
    let (mut table, mut byte) = ([Byte { rest: 0, rest_bits: 0, before: 0, after: 8 }; 256], 1u32);
    while byte < 256 {
        let before = byte.trailing_zeros();
        let (mut rest, mut length, mut left) = (0, 0, byte >> (before + 1));
        while left != 0 {
            let gap = left.trailing_zeros();
            rest |= (gap % (1 << low_bits) * 2 + 1) << (length + (gap >> low_bits));
            length += (gap >> low_bits) + 1 + low_bits;
            left >>= gap + 1;
        }
        table[byte as usize] = Byte {
            rest,
            rest_bits: length as u8,
            before: before as u8,
            after: (byte as u8).leading_zeros() as u8,
        };
        byte += 1;
    }
    table
}

fn members(bitmap: &[u64]) -> impl Iterator<Item = u64> {
    bitmap.iter().zip((0..).step_by(64)).flat_map(|(&word, first)| {
        let ones = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
        ones.take_while(|&word| word != 0).map(move |word| first + u64::from(word.trailing_zeros()))
    })
}

/// Sets `out` to the same bytes as [`Code::encode`] gives for the ones of `bitmap`.
pub(super) fn encode(code: Code, bitmap: &[u64], out: &mut Vec<u8>) {
    let fitted = match code.low_bits() {
        0 => by_table::<0>(bitmap, out),
        1 => by_table::<1>(bitmap, out),
        2 => by_table::<2>(bitmap, out),
        3 => by_table::<3>(bitmap, out),
        _ => false,
    };
    if !fitted {
        code.encode_into(members(bitmap), out);
    }
}

/// False if a gap is too long for it, which dense sets seldom have.
fn by_table<const LOW_BITS: u32>(bitmap: &[u64], out: &mut Vec<u8>) -> bool {
    out.resize(8 * (bitmap.len() * (LOW_BITS as usize + 1) + 1), 0);
    let (mut at, mut held, mut held_bits, mut zeros, mut longest) = (0, 0u64, 0u32, 0u32, 0);
    for byte in bitmap.iter().flat_map(|word| word.to_le_bytes()) {
        let Byte { rest, rest_bits, before, after } = TABLES[LOW_BITS as usize][usize::from(byte)];
        // All ones unless the byte is empty. A branch here would often be guessed wrong.
        let any = u32::from(byte != 0).wrapping_neg();
        let gap = (zeros + u32::from(before)) & any;
        let run = (gap >> LOW_BITS).min(MOST_ZEROS);
        let codes =
            (u64::from(rest) << (LOW_BITS + 1) | u64::from((gap % (1 << LOW_BITS) * 2 + 1) & any)) << run;
        (longest, zeros) = (longest.max(gap), (zeros & !any) + u32::from(after));
        held |= codes << held_bits;
        held_bits += (run + LOW_BITS + 1 + u32::from(rest_bits)) & any;
        out[at..at + 8].copy_from_slice(&held.to_le_bytes());
        (at, held, held_bits) = (at + held_bits as usize / 8, held >> (held_bits & !7), held_bits % 8);
    }
    out.truncate(at + usize::from(held_bits > 0));
    longest >> LOW_BITS <= MOST_ZEROS
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn a_bitmap_gets_the_same_bytes_as_its_members() {
        let (mut rng, mut out) = (ChaCha8Rng::seed_from_u64(1), vec![0xff; 900]);
        for (low_bits, words) in (0..6).flat_map(|low_bits| (0..40).map(move |words| (low_bits, words))) {
            for rate in [0.0, 0.005, 0.05, 0.15, 0.5, 0.95, 1.0] {
                let word = |_| (0..64).fold(0, |word, bit| word | u64::from(rng.random_bool(rate)) << bit);
                let (code, bitmap): (_, Vec<u64>) =
                    (Code::new(low_bits).unwrap(), (0..words).map(word).collect());
                encode(code, &bitmap, &mut out);
                let ones = (0..64 * words).filter(|&at| bitmap[at as usize / 64] >> (at % 64) & 1 == 1);
                assert_eq!(out, code.encode(ones), "{low_bits} low bits, {words} words at {rate}");
            }
        }
        // The longest run that the table takes, before the fullest byte, after every number of bits left over.
        for (low_bits, lead) in (0..4).flat_map(|low_bits| (0..16).map(move |lead| (low_bits, lead))) {
            let start = (lead + (u64::from(MOST_ZEROS) << low_bits)).next_multiple_of(8);
            let ones = || {
                (start - (u64::from(MOST_ZEROS) << low_bits)).saturating_sub(lead)
                    ..start - (u64::from(MOST_ZEROS) << low_bits)
            };
            let (code, mut bitmap) = (Code::new(low_bits).unwrap(), [0; 5]);
            ones().chain(start..start + 8).for_each(|at| bitmap[at as usize / 64] |= 1 << (at % 64));
            encode(code, &bitmap, &mut out);
            assert_eq!(out, code.encode(ones().chain(start..start + 8)));
        }
    }
}
