//! Word-wide filtering for `two-ns`: which members of a row are in a user's own row, and where.

// `fuzz/` compiles this file with `cfg(fuzzing)`.
#![allow(unexpected_cfgs)]

/// The lower triangle of a bit matrix. Row k has k columns and starts on a word.
#[derive(Default)]
pub(super) struct BitRows {
    words: Vec<u64>,
    starts: Vec<usize>,
}

fn set_bits(words: &mut [u64], members: &[u32]) {
    members.iter().for_each(|&member| words[member as usize / 64] |= 1 << (member % 64));
}

#[inline]
fn for_each_bit(mut word: u64, mut visit: impl FnMut(u32)) {
    while word != 0 {
        visit(word.trailing_zeros());
        word &= word - 1;
    }
}

impl BitRows {
    pub(super) fn expecting(rows: u32) -> Self {
        let mut empty = Self::default();
        let _ = empty.words.try_reserve_exact((0..rows as usize).map(|row| row.div_ceil(64)).sum());
        empty
    }

    pub(super) fn push(&mut self, members: &[u32]) {
        let (start, row) = (self.words.len(), self.starts.len());
        self.starts.push(start);
        self.words.resize(start + row.div_ceil(64), 0);
        set_bits(&mut self.words[start..], members);
    }

    pub(super) fn words(&self, row: u32) -> &[u64] {
        &self.words[self.starts[row as usize]..][..row.div_ceil(64) as usize]
    }

    pub(super) fn columns(&self, row: u32) -> Vec<u32> {
        let mut columns = Vec::new();
        for (&word, at) in self.words(row).iter().zip(0..) {
            for_each_bit(word, |bit| columns.push(at * 64 + bit));
        }
        columns
    }
}

/// A user's own noisy row, ready to give each member's place in it.
pub(super) struct Filter {
    words: Vec<u64>,
    /// The number of members before each word.
    before: Vec<u32>,
}

impl Filter {
    pub(super) fn new(universe: u32, members: &[u32]) -> Self {
        let mut words = vec![0; universe.div_ceil(64) as usize];
        set_bits(&mut words, members);
        let before = words
            .iter()
            .scan(0, |sum, word| Some(std::mem::replace(sum, *sum + word.count_ones())))
            .collect();
        Self { words, before }
    }

    #[inline]
    pub(super) fn place(&self, column: u32) -> Option<u32> {
        let (at, bit) = (column as usize / 64, 1 << (column % 64));
        (self.words[at] & bit != 0).then(|| self.before[at] + (self.words[at] & (bit - 1)).count_ones())
    }

    /// Sets `places` to a bitmap of the places of the members that `row` shares with the filter.
    pub(super) fn select(&self, row: &[u64], places: &mut Vec<u64>) {
        self.clear(row, places);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("bmi2") {
            // SAFETY: the processor has the feature that the function is compiled for.
            #[allow(unsafe_code)]
            return unsafe { self.select_bmi2(row, places) };
        }
        self.select_portable(row, places);
    }

    fn clear(&self, row: &[u64], places: &mut Vec<u64>) {
        places.clear();
        let last = row.len().min(self.before.len()).checked_sub(1);
        places.resize(last.map_or(0, |last| self.before[last] as usize / 64 + 2), 0);
    }

    fn select_portable(&self, row: &[u64], places: &mut [u64]) {
        for ((word, own), before) in row.iter().zip(&self.words).zip(&self.before) {
            for_each_bit(word & own, |bit| {
                set_bits(places, &[before + (own & ((1 << bit) - 1)).count_ones()])
            });
        }
    }

    /// Packs the selected bits with `pext`. It has no branch that depends on them.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "bmi2")]
    fn select_bmi2(&self, row: &[u64], places: &mut [u64]) {
        let (mut at, mut low, mut high) = (0, 0, 0);
        for ((&word, &own), &before) in row.iter().zip(&self.words).zip(&self.before) {
            let (packed, shift) = (std::arch::x86_64::_pext_u64(word, own), before % 64);
            low = std::hint::select_unpredictable(before as usize / 64 == at, low, high) | packed << shift;
            (at, high) = (before as usize / 64, packed >> 1 >> (63 - shift));
            places[at] = low;
        }
        if let Some(last) = places.get_mut(at + 1) {
            *last = high;
        }
    }
}

/// Panics unless both paths select by the definition. `own` and `row` are sorted, and below `universe`.
#[cfg(any(test, fuzzing))]
pub(super) fn compare_paths(universe: u32, own: &[u32], row: &[u32]) {
    let mut words = vec![0; row.last().map_or(0, |&last| last as usize / 64 + 1)];
    set_bits(&mut words, row);
    let (filter, mut tuned, mut portable) = (Filter::new(universe, own), Vec::new(), Vec::new());
    filter.clear(&words, &mut portable);
    let mut expected = portable.clone();
    row.iter().filter_map(|j| own.binary_search(j).ok()).for_each(|at| set_bits(&mut expected, &[at as u32]));
    filter.select(&words, &mut tuned);
    filter.select_portable(&words, &mut portable);
    assert_eq!((&tuned, &portable), (&expected, &expected));
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn the_tuned_and_the_portable_filter_match_the_definition() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for rate in [0.01, 0.1, 0.5, 1.0] {
            for length in [0u32, 1, 63, 64, 65, 700] {
                let own: Vec<u32> = (0..800).filter(|_| rng.random_bool(rate)).collect();
                let row: Vec<u32> = (0..length).filter(|_| rng.random_bool(rate)).collect();
                compare_paths(800, &own, &row);
            }
        }
    }
}
