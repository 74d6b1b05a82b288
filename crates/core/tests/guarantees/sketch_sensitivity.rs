//! The sketch's two sensitivities: of a row's bits in round 1, and of the tally in round 2.

use rand::RngExt;
use triveil_core::{
    hash::{mix32, mix64},
    mechanism::{Kind, Mechanism, sketch::Sketch},
    message::FramingError,
    noise::{Sampler, Scale},
    parameters::Clipping,
    plan::Request,
    respond::{Respondent, Row},
    roster::Place,
};

use crate::{request, resolved, rng};

fn sketch(clipping: Clipping, bits_per_friend: f64) -> Sketch {
    let parameters = resolved(Request {
        clipping,
        bits_per_friend: Some(bits_per_friend),
        alpha: Some(1),
        ..request(Kind::Sketch)
    });
    let Mechanism::Sketch(sketch) = parameters.mechanism().clone() else { unreachable!() };
    sketch
}

/// The hash of the protocol page, with seed 0.
fn hash(row: u32, column: u32) -> u32 {
    mix32(mix32(column ^ mix64(0) as u32) ^ (mix64(row.into()) >> 32) as u32)
}

/// A row of 4,000 buckets that gives each column the sign that `positive` wants, collisions aside.
pub fn crafted(row: u32, positive: impl Fn(u32) -> bool) -> Vec<u8> {
    let mut bytes = [vec![0; 500], vec![1]].concat();
    for column in 0..row {
        let (bucket, sign) =
            (((u64::from(hash(row, column)) * 4000) >> 32) as usize, hash(row, column) & 1 == 1);
        bytes[bucket / 8] |= u8::from(sign == positive(column)) << (bucket % 8);
    }
    bytes
}

/// The largest change from adding any one friend to `friends`, as a share of the sensitivity.
fn worst_change(sketch: &Sketch, bound: u32, friends: &[u32], rows: &[Vec<u8>]) -> f64 {
    let tally = |friends: &[u32]| sketch.tally(bound, friends, |friend| &rows[friend as usize]);
    let without = tally(friends);
    let change = |extra: u32| {
        let at = friends.binary_search(&extra).err()?;
        let with = tally(&[&friends[..at], &[extra], &friends[at..]].concat());
        Some(with.unprotected().abs_diff(without.unprotected()) as f64 / without.sensitivity() as f64)
    };
    (0..rows.len() as u32).filter_map(change).fold(0.0, f64::max)
}

#[test]
fn crafted_messages_stay_within_the_sensitivity_for_lists_of_any_length() {
    // Each message is a rule for the sign of the pair (row, column).
    let rules: [fn(u32, u32) -> bool; 6] = [
        |_, _| true,
        |_, _| false,
        |row, column| row == 20 || column == 20,
        |row, column| row == 39 || (row + column) % 2 == 0,
        |row, column| column != 0 && row % 3 > 0,
        |row, column| mix32(row * 64 + column).is_multiple_of(2),
    ];
    let mut rng = rng(1);
    for clipping in [Clipping::Double, Clipping::Edge] {
        let mut worst = 0.0f64;
        for rule in rules {
            let mut rows: Vec<Vec<u8>> =
                (0..40).map(|row| crafted(row, |column| rule(row, column))).collect();
            for spoiled in [false, true] {
                for (bound, bits) in
                    [1, 2, 5, 12, 39, 60].into_iter().zip([1.0, 0.0625, 64.0].into_iter().cycle())
                {
                    for density in [0.1, 0.5, 0.95] {
                        let friends: Vec<u32> = (0..40).filter(|_| rng.random_bool(density)).collect();
                        worst = worst.max(worst_change(&sketch(clipping, bits), bound, &friends, &rows));
                    }
                }
                // One row's bytes stand in other places, and some rows do not decode.
                if !spoiled {
                    (rows[7], rows[8], rows[30], rows[31], rows[32]) =
                        (rows[20].clone(), rows[20].clone(), vec![], vec![1], vec![5, 0]);
                }
            }
        }
        assert!(worst <= 1.0 && worst > 0.8, "{clipping}: {worst}");
    }
}

/// Why the framing matters: if one user's row could count twice, the check above would fail.
#[test]
fn a_repeated_row_would_break_the_sensitivity_and_cannot_be_framed() {
    let (sketch, rows): (_, Vec<_>) =
        (sketch(Clipping::Double, 1.0), (0..=30).map(|row| crafted(row, |_| row == 30)).collect());
    let tally = |friends: Vec<u32>| sketch.tally(20, &friends, |friend| &rows[friend as usize]);
    let (without, twice) = (tally((0..30).collect()), tally((0..=30).chain([30]).collect()));
    assert!(twice.unprotected().abs_diff(without.unprotected()) > without.sensitivity());

    let parameters = resolved(request(Kind::Sketch));
    let reader = || {
        Respondent::new(3, 2, [0, 1, 1])
            .reader(&parameters, &Row::new(vec![], 20, Default::default()))
            .unwrap()
    };
    assert_eq!(reader().feed(&[0, 1, 1, 0xaa, 0xbb]), Ok(()));
    assert_eq!(reader().feed(&[0, 1, 1, 1, 0xaa, 0xbb, 0xbb]), Err(FramingError::TrailingBytes));
}

/// Makes every noisy degree zero, so that a row has one bucket.
struct Lowest;

impl Sampler for Lowest {
    fn laplace(_: Scale, _: &mut impl rand::Rng) -> i128 {
        -1000
    }
}

/// Each chance is within 4 standard deviations of ½·e^(−ε1·|S|), and so no ratio passes e^ε1.
#[test]
fn one_friend_changes_a_bits_chances_by_at_most_its_epsilon() {
    const DRAWS: u32 = 100_000;
    let (sketch, mut rng) = (sketch(Clipping::Double, 1.0), rng(3));
    let chance_of_one = |sum: i32| {
        let friends: Vec<u32> = (0..50)
            .filter(|&column| (hash(50, column) & 1 == 1) == (sum > 0))
            .take(sum.unsigned_abs() as usize)
            .collect();
        let ones = (0..DRAWS)
            .filter(|_| {
                sketch.rows().randomize::<Lowest>(Place::among(&[], 50), &friends, &mut rng).bytes() == [0b11]
            })
            .count();
        let (chance, flip) = (ones as f64 / f64::from(DRAWS), 0.5 * (-0.4 * f64::from(sum.abs())).exp());
        assert!(
            (chance - if sum > 0 { 1.0 - flip } else { flip }).abs() < 4.0 * (flip / f64::from(DRAWS)).sqrt(),
            "S = {sum}"
        );
        chance
    };
    let chances: Vec<f64> = (-4..=4).map(chance_of_one).collect();
    let largest = chances
        .windows(2)
        .map(|it| (it[1] / it[0]).max((1.0 - it[0]) / (1.0 - it[1])).ln())
        .fold(0.0, f64::max);
    assert!((0.37..0.44).contains(&largest), "{largest}");
}
