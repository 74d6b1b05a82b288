//! The sketch's public hash and its loop over pairs of friends, with a vector path for AVX2.

// `fuzz/` compiles this file with `cfg(fuzzing)`.
#![allow(unexpected_cfgs)]

use crate::{
    hash::{mix32, mix64},
    mechanism::capacity,
};

/// Gives each column of one row its bucket and its sign.
#[derive(Clone, Copy)]
pub(super) struct RowHash {
    key: u32,
    buckets: u32,
}

impl RowHash {
    pub(super) fn new(seed: u64, row: u32, buckets: u32) -> Self {
        Self { key: (mix64(seed.wrapping_add(row.into())) >> 32) as u32, buckets }
    }

    /// The part of the hash that depends on the column alone, so that all rows share it.
    pub(super) fn column(seed: u64, column: u32) -> u32 {
        mix32(column ^ mix64(seed) as u32)
    }

    /// The bucket of a hashed `column`, and whether its sign is +1.
    #[inline]
    pub(super) fn place(self, column: u32) -> (u32, bool) {
        let hash = mix32(column ^ self.key);
        (((u64::from(hash) * u64::from(self.buckets)) >> 32) as u32, hash & 1 == 1)
    }
}

/// One user's friends, with what each has left for positive and for negative terms.
pub(super) struct PairLoop {
    columns: Vec<u32>,
    /// Negative terms first. Empty when nothing is clipped.
    left: [Vec<u32>; 2],
    /// For the current row, all ones at each positive term.
    signs: Vec<u32>,
    /// The current row, with room for whole words to be read from it.
    words: Vec<u32>,
    vector: bool,
}

impl PairLoop {
    pub(super) fn new(columns: Vec<u32>, capacity: Option<u32>) -> Self {
        let left = capacity.map_or(Vec::new(), |capacity| vec![capacity; columns.len()]);
        #[cfg(target_arch = "x86_64")]
        let vector = is_x86_feature_detected!("avx2");
        #[cfg(not(target_arch = "x86_64"))]
        let vector = false;
        Self { signs: vec![0; columns.len()], columns, left: [left.clone(), left], words: Vec::new(), vector }
    }

    /// Adds the terms ±`weight` between the friend at `place` and those before her, in order.
    /// `row` holds at least `hash.buckets` bits.
    pub(super) fn add_row(&mut self, place: usize, hash: RowHash, row: &[u8], weight: u32) -> i64 {
        // The vector path copies the row. A long one must not cost more than the pairs that read it.
        #[cfg(target_arch = "x86_64")]
        if self.vector && place >= 8 && row.len() <= 64 * place {
            // SAFETY: `vector` is only set when the processor has AVX2.
            #[allow(unsafe_code)]
            return unsafe { self.add_row_avx2(place, hash, row, weight) };
        }
        self.read_signs(0..place, hash, row);
        self.sum_in_order(place, weight)
    }

    #[inline]
    fn read_signs(&mut self, places: std::ops::Range<usize>, hash: RowHash, row: &[u8]) {
        for (sign, &column) in self.signs[places.clone()].iter_mut().zip(&self.columns[places]) {
            let (bucket, positive) = hash.place(column);
            let bit = row[bucket as usize / 8] >> (bucket % 8) & 1 == 1;
            *sign = u32::from(bit == positive).wrapping_neg();
        }
    }

    /// The definition of a row's sum, against which the vector path is tested.
    #[inline]
    fn sum_in_order(&mut self, place: usize, weight: u32) -> i64 {
        let signs = &self.signs[..place];
        if self.left[0].is_empty() {
            return signs.iter().map(|sign| 2 * i64::from(sign & 1) - 1).sum::<i64>() * i64::from(weight);
        }
        let mut sums = [0; 2];
        let mut own = [self.left[0][place], self.left[1][place]];
        for (lower, sign) in signs.iter().enumerate() {
            let side = (sign & 1) as usize;
            sums[side] += i64::from(capacity::take(&mut self.left[side][lower], &mut own[side], weight));
        }
        [self.left[0][place], self.left[1][place]] = own;
        sums[1] - sums[0]
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    #[allow(unsafe_code)]
    fn add_row_avx2(&mut self, place: usize, hash: RowHash, row: &[u8], weight: u32) -> i64 {
        use std::arch::x86_64::*;

        let (whole, rest) = row.as_chunks();
        self.words.clear();
        self.words.extend(whole.iter().map(|word| u32::from_le_bytes(*word)));
        self.words.push(rest.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)));
        assert!(hash.buckets > 0 && (hash.buckets as usize).div_ceil(32) <= self.words.len());

        let splat = |value: u32| _mm256_set1_epi32(value as i32);
        let [first, second] = crate::hash::MIX32_FACTORS.map(splat);
        let (key, buckets, one) = (splat(hash.key), splat(hash.buckets), splat(1));
        for (signs, columns) in
            self.signs[..place].as_chunks_mut::<8>().0.iter_mut().zip(self.columns.as_chunks::<8>().0)
        {
            // SAFETY: `columns` is eight words long.
            let x = _mm256_xor_si256(unsafe { _mm256_loadu_si256(columns.as_ptr().cast()) }, key);
            let x = _mm256_mullo_epi32(_mm256_xor_si256(x, _mm256_srli_epi32::<16>(x)), first);
            let x = _mm256_mullo_epi32(_mm256_xor_si256(x, _mm256_srli_epi32::<13>(x)), second);
            let x = _mm256_xor_si256(x, _mm256_srli_epi32::<16>(x));
            let even = _mm256_srli_epi64::<32>(_mm256_mul_epu32(x, buckets));
            let odd = _mm256_mul_epu32(_mm256_srli_epi64::<32>(x), buckets);
            let bucket = _mm256_blend_epi32::<0b1010_1010>(even, odd);
            // SAFETY: each bucket is below `hash.buckets`, for which `words` has room, as asserted.
            let word = unsafe {
                _mm256_i32gather_epi32::<4>(self.words.as_ptr().cast(), _mm256_srli_epi32::<5>(bucket))
            };
            let bit = _mm256_srlv_epi32(word, _mm256_and_si256(bucket, splat(31)));
            let agree = _mm256_cmpeq_epi32(_mm256_and_si256(bit, one), _mm256_and_si256(x, one));
            // SAFETY: `signs` is eight words long.
            unsafe { _mm256_storeu_si256(signs.as_mut_ptr().cast(), agree) };
        }
        self.read_signs(place - place % 8..place, hash, row);

        // While the row's own friend has capacity for all its terms, their order does not matter.
        // 2^21 weights of at most 2^10 cannot overflow the sums, so wrapping arithmetic is exact.
        if self.left[0].is_empty() || place >= 1 << 21 {
            return self.sum_in_order(place, weight);
        }
        let signs = &self.signs[..place];
        let positive = signs.iter().fold(0u32, |count, sign| count.wrapping_add(sign & 1));
        let needs = [(place as u32 - positive) * weight, positive * weight];
        if needs[0] > self.left[0][place] || needs[1] > self.left[1][place] {
            return self.sum_in_order(place, weight);
        }
        let mut sums = [0u32; 2];
        for ((left, sum), flip) in self.left.iter_mut().zip(&mut sums).zip([u32::MAX, 0]) {
            for (left, sign) in left.iter_mut().zip(signs) {
                let taken = (weight & (sign ^ flip)).min(*left);
                *left = left.wrapping_sub(taken);
                *sum = sum.wrapping_add(taken);
            }
            left[place] -= *sum;
        }
        i64::from(sums[1]) - i64::from(sums[0])
    }
}

/// Panics unless both paths agree on each friend's row, its number of buckets and her weight.
#[cfg(any(test, fuzzing))]
pub(super) fn compare_paths(
    columns: Vec<u32>,
    capacity: Option<u32>,
    rows: impl Iterator<Item = (impl AsRef<[u8]>, u32, u32)>,
) {
    let mut tuned = PairLoop::new(columns.clone(), capacity);
    let mut portable = PairLoop { vector: false, ..PairLoop::new(columns, capacity) };
    for (place, (row, buckets, weight)) in rows.take(tuned.columns.len()).enumerate() {
        let (hash, row) = (RowHash::new(7, place as u32, buckets), row.as_ref());
        assert_eq!(tuned.add_row(place, hash, row, weight), portable.add_row(place, hash, row, weight));
        assert_eq!(tuned.left, portable.left);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn the_vector_path_matches_the_portable_one() {
        let mut rng = ChaCha8Rng::seed_from_u64(3);
        for capacity in [None, Some(0), Some(5_000), Some(30_000), Some(1 << 30)] {
            let columns: Vec<u32> = (0..150).map(|_| rng.random()).collect();
            let rows = std::iter::repeat_with(|| {
                let buckets = rng.random_range(1..400u32);
                let row: Vec<u8> = (0..=buckets / 8).map(|_| rng.random()).collect();
                (row, buckets, rng.random_range(0..=1024))
            });
            compare_paths(columns, capacity, rows);
        }
    }
}
