//! From `ranked`'s reports to its result: the clamp against liars, the sum, and the interval.

use super::{
    Ranked,
    dropouts::{self, Own},
    outliers::cap,
    profile::Bounds,
};
use crate::{
    estimate::{Clamp, Estimate, Interval, Reply, Returns, Z_95, totals},
    noise::GRID,
    row::Class,
};

/// L is this many times the k-th largest report.
const LIMIT_TIMES: i64 = 8;
/// It is also at least this share of the sum so clamped. In a large survey a lower one would cut honest hubs.
const LEAST_LIMIT: f64 = 0.001;
/// In the scaling for dropouts, nobody has more than this many times the k-th largest number of lower
/// friends. A false row followed by no report then adds about as much as a false report.
const FRIENDS_TIMES: i64 = 3;
/// The share of the count of users on their own that clipping may take, when α is one scale of the bound's noise.
/// It falls with the cube of that number of scales.
const CLIPPING_LOSS: f64 = 0.07;
/// The bias that is allowed for in any case, from weights that follow noisy degrees.
const LEAST_BIAS: f64 = 0.001;

/// A group of accounts with one sum: a home, or all users on their own. Sizes are in triangles.
#[derive(Clone, Copy, Default)]
struct Group {
    value: f64,
    noise: f64,
    pairs: f64,
    pairs_noise: f64,
}

/// A value in grid steps, as triangles.
fn triangles(value: i64) -> f64 {
    value as f64 / GRID as f64
}

/// L, if there are enough `reports` to set it.
fn limit(reports: impl Iterator<Item = i64> + Clone) -> Option<f64> {
    let most = triangles(cap(reports.clone().map(i64::saturating_abs), LIMIT_TIMES)?);
    let sum: f64 = reports.map(|value| triangles(value).clamp(-most, most)).sum();
    Some(most.max(LEAST_LIMIT * sum))
}

/// The homes whose value is far from their pairs times the closure of the median pair's group.
fn odd_homes(homes: &[Group], solo: Group, row_variance: f64) -> u32 {
    let mut groups: Vec<Group> = homes.iter().copied().chain([solo]).filter(|it| it.pairs > 0.0).collect();
    groups.sort_by(|a, b| (a.value / a.pairs).total_cmp(&(b.value / b.pairs)));
    let (total, mut below) = (groups.iter().map(|it| it.pairs).sum::<f64>(), 0.0);
    let median = groups.iter().find(|it| {
        below += it.pairs;
        below >= total / 2.0
    });
    let closure = median.map_or(0.0, |it| (it.value / it.pairs).clamp(0.0, 1.0));
    let is_odd = |home: &&Group| {
        let expected = closure * home.pairs.max(0.0);
        let variance = home.noise + home.pairs_noise + row_variance * home.pairs.max(0.0) / total.max(1.0);
        (home.value - expected).abs() > 2.0 * expected + 8.0 * variance.sqrt()
    };
    homes.iter().filter(is_odd).count() as u32
}

impl Ranked {
    pub(super) fn sum_reports(&self, returns: &Returns) -> Option<Estimate> {
        let sent = returns
            .entries
            .iter()
            .filter_map(|it| if let Reply::Own(value) = it.reply { Some(value) } else { None });
        let limit = limit(sent.clone());
        let most = limit.unwrap_or(f64::INFINITY);

        let (bounds, mut own) = (Bounds::new(self, returns, FRIENDS_TIMES), Vec::<Own>::new());
        let (mut solo, mut homes) = (Group::default(), vec![Group::default(); returns.pooled.len()]);
        for (index, entry) in returns.entries.iter().enumerate().filter(|it| it.1.reply.is_covered()) {
            let noise = 2.0 * (self.plan(entry.class).noise(entry.bound).get() / GRID as f64).powi(2);
            let group = if let Reply::Own(value) = entry.reply {
                // A liar's bound must not widen the interval by more than her report can stray.
                let (value, noise) = (triangles(value).clamp(-most, most), noise.min(most * most));
                own.push((index, value, noise));
                (solo.value, solo.noise) = (solo.value + value, solo.noise + noise);
                &mut solo
            } else {
                let home = &mut homes[entry.home as usize];
                home.noise = home.noise.max(noise);
                home
            };
            let lower = bounds.lower(entry);
            (group.pairs, group.pairs_noise) =
                (group.pairs + lower.pairs, group.pairs_noise + lower.pairs_variance);
        }
        let reported = homes.into_iter().zip(&returns.pooled);
        let homes: Vec<Group> = reported
            .filter_map(|(home, value)| Some(Group { value: triangles((*value)?), ..home }))
            .collect();
        let pooled: f64 = homes.iter().map(|home| home.value).sum();

        let (scale, dropout) = dropouts::make_up(returns, &bounds, &own, solo.value + pooled)?;
        let estimate = (solo.value + pooled) * scale;
        let (profile, friendships) = self.profile(returns, &bounds);
        let rows = self.rows(Class::default());
        let loss = (CLIPPING_LOSS * (rows.degree_noise().get() / f64::from(rows.alpha)).powi(3)).min(0.5);
        // A clamped report is a liar's or a hub's, so it may be off either way. It counts for at most L here too.
        let doubt: f64 = sent.clone().map(|value| (triangles(value).abs() - most).clamp(0.0, most)).sum();
        // Fewer reports share each term's error, so the scaled sum keeps only a little more of it.
        let row = profile.variance(estimate)
            + (scale - 1.0) * profile.pairs * profile.squared_weight
            + (doubt * scale / Z_95).powi(2)
            + (loss * solo.value * scale).hypot((LEAST_BIAS + profile.weight_bias) * estimate).powi(2);
        let count = homes.iter().fold(solo.noise, |sum, home| sum + home.noise) * scale * scale;
        let result = Estimate {
            triangles: Interval::around(estimate, (row + count + dropout).sqrt()),
            row_std_error: row.sqrt(),
            count_std_error: count.sqrt(),
            dropout_std_error: dropout.sqrt(),
            clamp: Some(Clamp {
                limit,
                largest_shift: limit.map(|limit| 2.0 * limit * scale),
                clamped: sent.clone().filter(|&value| triangles(value).abs() > most).count() as u32,
                unclamped: (sent.map(triangles).sum::<f64>() + pooled) * scale,
            }),
            homes: homes.len() as u32,
            odd_homes: odd_homes(&homes, solo, row),
            ..friendships
        };
        Some(totals::complete(result, returns, own.iter().map(|own| own.1 * GRID as f64)))
    }
}
