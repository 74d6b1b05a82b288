//! From every user's tally to the server's estimate, and the sketch's way to those tallies.

use rand::RngExt;
use triveil_core::{
    estimate::Estimator,
    mechanism::sketch::Sketch,
    noise::{Tally, noisy_count},
    plan::download_bytes,
    respond::Report,
};

use super::{
    Run, Setting,
    draw::{Dice, Fast, Purpose, Ranked},
};

pub(super) struct Answers {
    /// Each index's bound and tally.
    pub(super) tallies: Vec<(u32, Tally)>,
    pub(super) largest_message_bytes: f64,
}

pub(super) fn sketch(sketch: &Sketch, ranked: &Ranked, dice: Dice) -> Answers {
    let sketch = sketch.with_seed(dice.of(Purpose::Bits, 0).random());
    let rows = ranked
        .map(|index, friends| sketch.randomize::<Fast>(index, friends, &mut dice.of(Purpose::Row, index)));
    let tallies = ranked.map(|index, friends| {
        let bound = rows[index as usize].bound();
        (bound, sketch.tally(bound, friends, |friend| rows[friend as usize].bytes()))
    });
    // A length takes one byte for each 7 bits.
    let framed = |length: usize| length + length.max(1).ilog2() as usize / 7 + 1;
    let largest: usize = rows.iter().rev().skip(1).map(|row| framed(row.bytes().len())).sum();
    Answers { tallies, largest_message_bytes: largest as f64 }
}

pub(super) fn estimate(ranked: &Ranked, setting: &Setting, dice: Dice, answers: Answers) -> Run {
    let parameters = &setting.parameters;
    let estimate_from = |value: &dyn Fn(u32, Tally) -> i64| {
        let mut estimator = Estimator::new(parameters, ranked.size.users)?;
        for (index, (&(bound, tally), &degree)) in (0..).zip(answers.tallies.iter().zip(&ranked.degrees)) {
            let noisy =
                |budget| noisy_count::<Fast>(degree as usize, budget, &mut dice.of(Purpose::Stars, index));
            estimator.add(
                index,
                &Report {
                    value: value(index, tally),
                    bound,
                    degree: parameters.star_budget().map_or(0, noisy),
                },
            );
        }
        estimator.finish()
    };
    let release = |index, tally: Tally| tally.release::<Fast>(&mut dice.of(Purpose::Noise, index));
    let (exact, noised) = rayon::join(
        || estimate_from(&|_, tally| tally.unprotected()).unwrap_or_default(),
        || (!setting.without_count_noise).then(|| estimate_from(&release).unwrap_or_default()),
    );
    let estimate = noised.unwrap_or_else(|| exact.without_count_noise());
    Run {
        estimate,
        before_count_noise: exact.triangles.estimate,
        download_bytes: download_bytes(answers.largest_message_bytes),
    }
}
