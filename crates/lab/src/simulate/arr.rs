//! ARR without the noisy graph: a bit of E′ is a hash of its place, worked out only when a user's
//! count depends on it. All who look at one bit see the same value.

use std::sync::OnceLock;

use rand_distr::{Binomial, Distribution};
use triveil_core::{
    hash::mix64,
    mechanism::arr::{Arr, Counter, Selection},
};

use super::{
    draw::{Fast, Purpose, Seeds},
    roster::Roster,
    two_round::Answers,
};

/// The limits of bounds below this are worked out once in a run.
const CACHED_BOUNDS: usize = 1 << 14;

/// One row of E′.
struct NoisyRow<'a> {
    key: u64,
    friends: &'a [u32],
    /// μρ and μ, out of 2^64.
    thresholds: [u64; 2],
}

impl NoisyRow<'_> {
    #[inline]
    fn holds(&self, column: u32) -> bool {
        let draw = mix64(self.key.wrapping_add(u64::from(column).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
        draw < self.thresholds[1]
            && (draw < self.thresholds[0] || self.friends.binary_search(&column).is_ok())
    }
}

pub(super) fn answer(arr: &Arr, roster: &Roster, seeds: Seeds) -> Answers {
    let (selection, noise_rate) = (arr.selection(), arr.randomizer().noise_rate());
    let thresholds = [noise_rate, arr.randomizer().keep_rate()].map(|rate| (rate * 2f64.powi(64)) as u64);
    let row = |index: u32| NoisyRow {
        key: seeds.key(Purpose::Bits, index),
        friends: &roster.lower[index as usize],
        thresholds,
    };
    let limits = vec![OnceLock::new(); CACHED_BOUNDS];

    let answers = roster.map(|index, friends| {
        let (mut rng, mut kept, own) =
            (seeds.of(Purpose::Count, index), roster.present(friends).to_vec(), row(index));
        let bound = arr.bound_list::<Fast>(&mut kept, &mut rng);
        let limits = limits
            .get(bound as usize)
            .map_or_else(|| arr.limits(bound), |it| *it.get_or_init(|| arr.limits(bound)));
        let mut counter = Counter::new(arr, limits, kept.len());
        let selected: Vec<usize> =
            (0..kept.len()).filter(|&at| selection == Selection::Full || own.holds(kept[at])).collect();
        for (below, &higher) in selected.iter().enumerate() {
            let row = row(kept[higher]);
            let offer = |lower: usize| {
                if row.holds(kept[lower]) {
                    counter.add(lower, higher);
                }
            };
            match selection {
                Selection::TwoNs => selected[..below].iter().copied().for_each(offer),
                _ => (0..higher).for_each(offer),
            }
        }
        let strangers = Binomial::new(u64::from(index) - friends.len() as u64, noise_rate)
            .map_or(0, |it| it.sample(&mut rng));
        let members = strangers + friends.iter().filter(|&&friend| own.holds(friend)).count() as u64;
        ((bound, counter.finish()), members)
    });

    // What a message's size grows with.
    let extent = |&(index, members): &(u64, u64)| match selection {
        Selection::Full => index,
        Selection::OneNs => index * members,
        Selection::TwoNs => members,
    };
    let (index, members) =
        (0..).zip(answers.iter().map(|answer| answer.1)).max_by_key(extent).unwrap_or_default();
    Answers {
        rows: Vec::new(),
        largest_message_bytes: arr.message_bytes(roster.size, index as u32, members as f64),
        tallies: answers.into_iter().map(|answer| answer.0).collect(),
    }
}
