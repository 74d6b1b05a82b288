//! The random draws have the distributions that the proofs assume.

use statrs::distribution::{ChiSquared, ContinuousCDF};
use triveil_core::{
    epsilon::Epsilon,
    mechanism::Kind,
    noise::{Exact, Sampler, Scale},
    plan::{Request, Sampling},
};

use crate::{request, resolved, rng};

/// Pearson's test at a level of 0.001.
fn fits(observed: &[f64], expected: &[f64]) -> bool {
    let statistic: f64 = observed.iter().zip(expected).map(|(seen, due)| (seen - due).powi(2) / due).sum();
    ChiSquared::new(observed.len() as f64 - 1.0).unwrap().sf(statistic) > 0.001
}

#[test]
fn noise_is_discrete_laplace_at_its_scale() {
    const DRAWS: usize = 40_000;
    let mut rng = rng(1);
    // A degree's scale, and a report's, whose draws are put in bins of `width`.
    for (sensitivity, percent, width) in [(1, 20, 1), (7 << 16, 45, 200_000)] {
        let scale = Scale::new(sensitivity, Epsilon::new(1.0).unwrap().whole().percent(percent));
        let draws: Vec<i128> = (0..DRAWS).map(|_| Exact::laplace(scale, &mut rng)).collect();
        let mut observed = [0.0; 31];
        draws.iter().for_each(|draw| observed[(draw.div_euclid(width).clamp(-15, 15) + 15) as usize] += 1.0);
        let expected = |scale: f64| {
            let tail = |from: i128| (-from as f64 / scale).exp() / (1.0 + (-1.0 / scale).exp());
            let below = |bin: i128| match bin {
                -15 => 0.0,
                16 => 1.0,
                ..=0 => tail(1 - bin * width),
                _ => 1.0 - tail(bin * width),
            };
            (-15..=15).map(|bin| DRAWS as f64 * (below(bin + 1) - below(bin))).collect::<Vec<_>>()
        };
        assert!(fits(&observed, &expected(sensitivity as f64 * 100.0 / percent as f64)));
        assert!(!fits(&observed, &expected(0.93 * scale.get())));
        let variance = draws.iter().map(|&draw| (draw as f64).powi(2)).sum::<f64>() / DRAWS as f64;
        assert!((variance / scale.variance() - 1.0).abs() < 0.05);
    }
}

/// Every place is checked, so a skip that is off by one beside a friend would show.
#[test]
fn arr_reports_friends_at_mu_and_others_at_mu_rho() {
    const ROWS: f64 = 60_000.0;
    let (friends, mut rng) = ([0, 3, 4, 5, 17, 29], rng(2));
    for (sampling, mu) in [(Sampling::Rate(0.05), 0.05), (Sampling::Max, 1.0 / (1.0 + (-0.45f64).exp()))] {
        let parameters = resolved(Request { sampling: Some(sampling), ..request(Kind::Full) });
        let mut ones = [0.0; 30];
        for _ in 0..ROWS as u32 {
            let row = parameters.mechanism().randomizer().unwrap().randomize(30, &friends, &mut rng);
            assert!(row.is_sorted_by(|a, b| a < b));
            row.into_iter().for_each(|member| ones[member as usize] += 1.0);
        }
        for (place, ones) in (0..).zip(ones) {
            let rate = if friends.contains(&place) { mu } else { mu * (-0.45f64).exp() };
            assert!(
                (ones - ROWS * rate).abs() < 4.0 * (ROWS * rate * (1.0 - rate)).sqrt(),
                "place {place} at μ = {mu}"
            );
        }
    }
}

/// A row among 16 million users takes a few thousand draws, at its rate within 4 standard deviations.
#[test]
fn a_sparse_row_takes_draws_in_proportion_to_its_members() {
    let parameters = resolved(Request { sampling: Some(Sampling::Rate(1e-4)), ..request(Kind::Full) });
    let mut rng = rng(3);
    let row = parameters.mechanism().randomizer().unwrap().randomize(16_000_000, &[5, 900_000], &mut rng);
    assert!((row.len() as f64 - 1600.0 * (-0.45f64).exp()).abs() < 130.0);
    assert!(rng.get_word_pos() < 40 * row.len() as u128);
}
