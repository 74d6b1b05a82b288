//! From every user's tally to the server's estimate: dropouts, liars, homes' sums and the noise.

use rand::RngExt;
use triveil_core::{
    estimate::{Entry, Estimate, Reply, Returns},
    noise::{Tally, noisy_count},
    plan::download_bytes,
    respond::{Row, largest_report},
    roster::Place,
};

use super::{
    draw::{Fast, Purpose, Seeds},
    roster::Roster,
    setting::{Run, Setting},
};
use crate::crowd::Role;

pub(super) struct Answers {
    /// Each index's bound and tally.
    pub(super) tallies: Vec<(u32, Tally)>,
    /// Each index's row, where reports are checked against rows.
    pub(super) rows: Vec<Row>,
    pub(super) largest_message_bytes: f64,
}

/// What the server has at the end, if each tally that is sent goes through `release`.
fn returns(
    roster: &Roster,
    setting: &Setting,
    seeds: Seeds,
    answers: &Answers,
    release: impl Fn(Purpose, u32, Tally) -> i64,
) -> Returns {
    let (parameters, no_row) = (&setting.parameters, Row::default());
    let mut pools: Vec<Option<Tally>> =
        vec![None; setting.crowd.homes.map_or(0, |homes| homes.count as usize)];
    let entry = |index: u32| {
        let (seat, (bound, tally)) = (roster.seats[index as usize], answers.tallies[index as usize]);
        let noisy = |budget| {
            noisy_count::<Fast>(
                roster.degrees[index as usize] as usize,
                budget,
                &mut seeds.of(Purpose::Stars, index),
            )
        };
        let mut entry = Entry {
            class: Place::among(&roster.classes, index).class,
            home: if let Role::Through(home) = seat.role { home } else { 0 },
            degree: seat.noisy_degree,
            bound,
            star_degree: parameters.star_budget().map_or(0, noisy),
            reply: Reply::Missing,
        };
        match seat.role {
            _ if !seat.sends_row => entry.reply = Reply::Absent,
            Role::Liar => {
                let row = answers.rows.get(index as usize).unwrap_or(&no_row);
                if let Some(lie) = largest_report(parameters, roster.size.users, index, row) {
                    (entry.reply, entry.bound) = (Reply::Own(lie.value), lie.bound);
                }
            }
            _ if setting.dropout > 0.0 && seeds.of(Purpose::Dropout, index).random_bool(setting.dropout) => {}
            Role::Own => entry.reply = Reply::Own(release(Purpose::Noise, index, tally)),
            Role::Through(home) if setting.silent_home == Some(home) => {}
            Role::Through(home) => {
                let pool = &mut pools[home as usize];
                (*pool, entry.reply) = (Some(pool.map_or(tally, |sum| sum.plus(tally))), Reply::Pooled);
            }
        }
        entry
    };
    let entries = (0..roster.size.users).map(entry).collect();
    let pooled = pools.into_iter().zip(0..).map(|(sum, home)| Some(release(Purpose::Pooled, home, sum?)));
    Returns { entries, pooled: pooled.collect(), star_budget: parameters.star_budget() }
}

pub(super) fn estimate(roster: &Roster, setting: &Setting, seeds: Seeds, answers: Answers) -> Run {
    let estimate_from = |release: &dyn Fn(Purpose, u32, Tally) -> i64| -> Estimate {
        let mechanism = setting.parameters.mechanism().second_round();
        mechanism
            .and_then(|it| it.estimate(&returns(roster, setting, seeds, &answers, release)))
            .unwrap_or_default()
    };
    let release = |purpose, sender, tally: Tally| tally.release::<Fast>(&mut seeds.of(purpose, sender));
    let (exact, noised) = rayon::join(
        || estimate_from(&|_, _, tally| tally.unprotected()),
        || (!setting.without_count_noise).then(|| estimate_from(&release)),
    );
    // Without noise the limit would be lower than it ever is, so honest reports are taken as they came.
    let unclamped = exact.clamp.filter(|_| setting.crowd.liars == 0).map(|clamp| clamp.unclamped);
    Run {
        estimate: noised.unwrap_or_else(|| exact.without_count_noise()),
        before_count_noise: unclamped.unwrap_or(exact.triangles.estimate),
        download_bytes: download_bytes(answers.largest_message_bytes),
    }
}
