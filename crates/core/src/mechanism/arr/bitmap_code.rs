//! Rice-codes a dense bitmap a byte at a time, for `two-ns`, which codes a fresh set for every row that it sends.
//!
//! A code opens with one zero for every 2^k cells of its gap, so those zeros can be written as the cells go by.
//! A byte's bits then follow from the byte and from the gap before it modulo 2^k, and come from a table.

use crate::codec::Code;

/// With more low bits a set is so sparse that most bytes are empty, and its members are coded one by one.
const MOST_LOW_BITS: usize = 2;
/// An entry has its length in this many bits, and above them what it writes: 24 bits at most.
const LENGTH_BITS: u32 = 8;

/// By the gap before a byte, and then by the byte.
type Table = [u32; 256 << MOST_LOW_BITS];

static TABLES: [Table; MOST_LOW_BITS + 1] = [table(0), table(1), table(2)];

/// For each byte, the cells after its last member.
static AFTER: [u8; 256] = {
    let (mut after, mut byte) = ([0; 256], 0);
    while byte < 256 {
        after[byte] = (byte as u8).leading_zeros() as u8;
        byte += 1;
    }
    after
};

const fn table(low_bits: u32) -> Table {
    let (mut table, mut entry) = ([0; _], 0);
    while entry < 256 << low_bits {
        let (mut gap, mut bits, mut length, mut cell) = (entry as u32 >> 8, 0, 0, 0);
        while cell < 8 {
            if entry >> cell & 1 == 1 {
                (bits, length, gap) = (bits | (2 * gap + 1) << length, length + 1 + low_bits, 0);
            } else {
                (length, gap) = (length + ((gap + 1) >> low_bits), (gap + 1) % (1 << low_bits));
            }
            cell += 1;
        }
        table[entry] = bits << LENGTH_BITS | length;
        entry += 1;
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
    match code.low_bits() {
        0 => by_table::<0>(bitmap, out),
        1 => by_table::<1>(bitmap, out),
        2 => by_table::<2>(bitmap, out),
        _ => code.encode_into(members(bitmap), out),
    }
}

fn by_table<const LOW_BITS: usize>(bitmap: &[u64], out: &mut Vec<u8>) {
    let Some(last) = bitmap.iter().rposition(|&word| word != 0) else { return out.clear() };
    out.resize(8 * ((last + 1) * (LOW_BITS + 1) + 1), 0);
    let (mut at, mut held, mut held_bits, mut gap) = (0, 0u64, 0u32, 0u8);
    for word in &bitmap[..=last] {
        // Two bytes' bits fit in a word beside those left over.
        for two in word.to_le_bytes().as_chunks::<2>().0 {
            for &byte in two {
                let entry = TABLES[LOW_BITS][usize::from(gap % (1 << LOW_BITS)) << 8 | usize::from(byte)];
                held |= u64::from(entry >> LENGTH_BITS) << held_bits;
                held_bits += entry % (1 << LENGTH_BITS);
                gap = std::hint::select_unpredictable(byte == 0, gap, AFTER[usize::from(byte)]);
            }
            out[at..at + 8].copy_from_slice(&held.to_le_bytes());
            (at, held, held_bits) = (at + held_bits as usize / 8, held >> (held_bits & !7), held_bits % 8);
        }
    }
    // The cells after the last member open no code.
    let spare = bitmap[last].leading_zeros() as usize >> LOW_BITS;
    out.truncate((8 * at + held_bits as usize - spare).div_ceil(8));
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
    }
}
