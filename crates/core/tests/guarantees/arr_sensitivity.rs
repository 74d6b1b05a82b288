//! One friend moves an ARR tally by at most the sensitivity that its noise is scaled to.

use rand::{RngExt, seq::SliceRandom};
use triveil_core::{
    mechanism::{
        Kind, Mechanism,
        arr::{Arr, Counter, Limits},
    },
    noise::{Exact, Tally},
    parameters::Clipping,
    plan::{Request, Sampling},
};

use crate::{ARR, request, resolved, rng};

const PURE: [Clipping; 3] = [Clipping::Double, Clipping::Edge, Clipping::MaxDegree];

fn arr(kind: Kind, clipping: Clipping, sampling: f64, beta: f64) -> Arr {
    let sampling = Some(Sampling::Rate(sampling));
    let parameters = resolved(Request {
        clipping,
        sampling,
        beta: Some(beta),
        max_degree: Some(4),
        alpha: Some(1),
        ..request(kind)
    });
    let Mechanism::Arr(arr) = parameters.mechanism().clone() else { unreachable!() };
    arr
}

/// The tally of the friends whose bits are set in `kept`.
fn tally(arr: &Arr, limits: Limits, kept: u128, message: &[(u32, u32)]) -> Tally {
    let mut counter = Counter::new(arr, limits, kept.count_ones() as usize);
    let place = |user: u32| (kept >> user & 1 == 1).then(|| (kept & ((1 << user) - 1)).count_ones() as usize);
    message.iter().filter_map(|&(j, k)| place(j).zip(place(k))).for_each(|(j, k)| counter.add(j, k));
    counter.finish()
}

/// The largest change, as a share of the sensitivity, over all 32,768 messages among six users and
/// all kept sets that neighbouring lists can give: one friend more, or one swapped in a full set.
fn worst_among_six(arr: &Arr, bound: u32) -> f64 {
    let pairs: Vec<(u32, u32)> = (0..6).flat_map(|k| (0..k).map(move |j| (j, k))).collect();
    let sets = || (0..64usize).filter(|set| set.count_ones() <= bound);
    let near = |&(a, b): &(usize, usize)| {
        (a ^ b).count_ones() == 1
            || ((a ^ b).count_ones() == 2 && [a, b].map(usize::count_ones) == [bound; 2])
    };
    let neighbours: Vec<_> =
        sets().flat_map(|a| sets().take_while(move |&b| b < a).map(move |b| (a, b))).filter(near).collect();
    let (limits, mut values, mut worst) = (arr.limits(bound), [0; 64], 0);
    for bits in 0..1u32 << pairs.len() {
        let message: Vec<_> = (0..pairs.len()).filter(|at| bits >> at & 1 == 1).map(|at| pairs[at]).collect();
        sets().for_each(|set| values[set] = tally(arr, limits, set as u128, &message).unprotected());
        worst = neighbours.iter().map(|&(a, b)| values[a].abs_diff(values[b])).fold(worst, u64::max);
    }
    worst as f64 / tally(arr, limits, 0, &[]).sensitivity() as f64
}

#[test]
fn every_small_message_stays_within_the_sensitivity() {
    // κ is 1, 2 and 3 in the first three; in the fourth the correction for chance is the larger term.
    let double = [(0.01, 0.5, 6), (0.05, 0.1, 5), (0.1, 0.05, 4), (0.6, 0.999, 6)];
    for (sampling, beta, bound) in double {
        let worst = worst_among_six(&arr(Kind::Full, Clipping::Double, sampling, beta), bound);
        assert!(worst <= 1.0 && worst > 0.6, "{worst} at sampling {sampling}");
    }
    for (kind, clipping) in
        [(Kind::OneNs, Clipping::Double), (Kind::TwoNs, Clipping::Edge), (Kind::OneNs, Clipping::MaxDegree)]
    {
        assert!(worst_among_six(&arr(kind, clipping, 0.1, 0.3), 4) <= 1.0, "{kind}, {clipping}");
    }
}

#[test]
fn published_clipping_fails_the_same_check() {
    for kind in ARR {
        assert!(worst_among_six(&arr(kind, Clipping::Published, 0.01, 0.3), 6) > 1.5, "{kind}");
    }
}

/// The same over random messages among 120 users, in any order, with stars, repeats and loops.
fn worst_at_random(arr: &Arr) -> f64 {
    let (mut rng, mut worst) = (rng(1), 0.0f64);
    for _ in 0..150 {
        let mut users: Vec<u32> = (0..120).collect();
        users.shuffle(&mut rng);
        let (extra, other, size) = (users[0], users[1], rng.random_range(0..118));
        let kept = users[2..2 + size].iter().fold(0u128, |kept, user| kept | 1 << user);
        let edge = |rng: &mut rand::rngs::ChaCha8Rng| {
            let (a, b) = (
                if rng.random_bool(0.2) { extra } else { rng.random_range(0..120) },
                rng.random_range(0..120),
            );
            (a.min(b), a.max(b))
        };
        let message: Vec<_> = (0..rng.random_range(0..6000)).map(|_| edge(&mut rng)).collect();
        let [without, with, swapped] = [0, 1 << extra, 1 << other]
            .map(|more| tally(arr, arr.limits(size as u32 + 1), kept | more, &message));
        let change =
            |to: Tally| with.unprotected().abs_diff(to.unprotected()) as f64 / with.sensitivity() as f64;
        worst = worst.max(change(without)).max(change(swapped));
    }
    worst
}

#[test]
fn large_random_messages_stay_within_the_sensitivity_unless_clipping_is_published() {
    for (kind, sampling) in ARR.into_iter().flat_map(|kind| [(kind, 0.001), (kind, 0.2)]) {
        for clipping in PURE {
            assert!(
                worst_at_random(&arr(kind, clipping, sampling, 1e-3)) <= 1.0,
                "{kind}, {clipping}, {sampling}"
            );
        }
    }
    for kind in ARR {
        assert!(worst_at_random(&arr(kind, Clipping::Published, 0.001, 1e-6)) > 2.0, "{kind}");
    }
}

/// Each of 10 friends is kept 4 times in 10, within 4.5 standard deviations.
#[test]
fn a_long_list_is_cut_uniformly() {
    let (arr, mut rng, mut kept) = (arr(Kind::Full, Clipping::MaxDegree, 0.1, 0.1), rng(2), [0i32; 10]);
    for _ in 0..10_000 {
        let mut friends: Vec<u32> = (0..10).collect();
        assert_eq!(arr.bound_list::<Exact>(&mut friends, &mut rng), 4);
        assert!(friends.len() == 4 && friends.is_sorted());
        friends.into_iter().for_each(|friend| kept[friend as usize] += 1);
    }
    assert!(kept.iter().all(|count| (count - 4000).abs() < 220), "{kept:?}");
}
