//! What the noisy degrees say of the graph: its friendships, and the variance of round 1.
//!
//! A pair's term is shared by all who have both as lower friends. So round 1's variance is about W²
//! times Q, the sum over pairs of (their common higher friends)². Homes send no report for single users,
//! so Q is modelled from degrees. With P = Σ C(d, 2), c = triangles/P, and u the share of all edges
//! whose lower end a user is, Q ≈ P + c·Σ d·C(d, 2) + 2P²(Σ u²)². The noise is taken out of each power.

use super::{Ranked, outliers::cap};
use crate::{
    estimate::{Entry, Estimate, Reply, Returns, friendships::Friendships},
    noise::Scale,
};

/// The share of c·Σ d·C(d, 2) that is taken. A random community calls for 2/3, and real graphs for more.
const SHARING: f64 = 0.8;
/// The weight of a row with b buckets is biased by up to about this over b².
const SHORT_ROW_BIAS: f64 = 0.5;
/// Where x moves an estimate, it counts for at most this many times the k-th largest.
const X_TIMES: i64 = 4;

/// What one participant's bound says of her lower friends.
#[derive(Clone, Copy)]
pub(super) struct Lower {
    /// An unbiased d.
    degree: f64,
    /// An unbiased C(d, 2).
    pub(super) pairs: f64,
    /// The variance of that.
    pub(super) pairs_variance: f64,
    /// An unbiased d·C(d, 2).
    cubic: f64,
}

/// Reads bounds, none of them as far above the rest.
pub(super) struct Bounds<'a> {
    ranked: &'a Ranked,
    most_friends: u32,
}

impl<'a> Bounds<'a> {
    /// Takes nobody to have more than `times` the k-th largest number of lower friends.
    pub(super) fn new(ranked: &'a Ranked, returns: &Returns, times: i64) -> Self {
        let present = returns.entries.iter().filter(|entry| entry.reply.is_counted());
        let degrees = present.map(|entry| entry.bound.saturating_sub(ranked.rows(entry.class).alpha).into());
        Self {
            ranked,
            most_friends: cap(degrees, times).map_or(1 << 30, |most| most.clamp(1, 1 << 30) as u32),
        }
    }

    pub(super) fn lower(&self, entry: &Entry) -> Lower {
        let rows = self.ranked.rows(entry.class);
        let (degree, spread) = rows.degree_behind(entry.bound.min(self.most_friends + rows.alpha));
        let (variance, seen) = (2.0 * rows.degree_noise().get().powi(2), degree.max(0.0));
        // Below the clamp the noise is exponential, and the unbiased powers above 1 average to about zero.
        let square = degree * degree - spread;
        let cube = seen * (seen * seen - 3.0 * variance);
        Lower {
            degree,
            pairs: (square - degree) / 2.0,
            pairs_variance: variance * (seen * seen + variance / 4.0),
            cubic: (cube - square) / 2.0,
        }
    }
}

/// The sums that Q needs.
#[derive(Clone, Copy, Default)]
pub(super) struct Profile {
    /// P.
    pub(super) pairs: f64,
    /// Σ d·C(d, 2).
    pub(super) cubic: f64,
    /// Σ u².
    pub(super) hubs: f64,
    /// The mean squared weight of a term.
    pub(super) squared_weight: f64,
    /// The share of the count to allow for the weights of short rows.
    pub(super) weight_bias: f64,
}

impl Profile {
    /// Round 1's variance, if the graph has `triangles`.
    pub(super) fn variance(&self, triangles: f64) -> f64 {
        let closure = if self.pairs > 0.0 { (triangles / self.pairs).clamp(0.0, 1.0) } else { 0.0 };
        let shared = SHARING * closure * self.cubic + 2.0 * (self.pairs * self.hubs).powi(2);
        (self.pairs + shared) * (self.squared_weight - closure).max(0.0)
    }
}

impl Ranked {
    /// The graph's profile among participants, and an estimate that holds only the friendships.
    ///
    /// A false x looks like a real hub's. So what it has above the cap can only widen an interval.
    pub(super) fn profile(&self, returns: &Returns, bounds: &Bounds<'_>) -> (Profile, Estimate) {
        let entries = || returns.entries.iter().filter(|entry| entry.reply != Reply::Excluded);
        let (mut friendships, generous) = (Friendships::default(), Bounds::new(self, returns, 8));
        let (mut sums, mut participants, mut buckets) = (Profile::default(), 0.0f64, 0.0);
        for entry in entries().filter(|entry| entry.reply != Reply::Absent) {
            let lower = bounds.lower(entry);
            friendships
                .add(generous.lower(entry).degree, 2.0 * self.rows(entry.class).degree_noise().get().powi(2));
            sums.pairs += lower.pairs;
            sums.cubic += lower.cubic;
            participants += 1.0;
            buckets += f64::from(self.rows(entry.class).buckets(entry.bound));
        }
        let users = entries().count().max(1) as f64;
        let present = participants / users;
        let edges = (friendships.sum / present.max(1e-9)).max(1.0);
        let most = cap(entries().map(|entry| entry.degree.unsigned_abs().into()), X_TIMES)
            .map_or(users.max(1e3), |most| most as f64);
        let capped = |entry: &Entry| f64::from(entry.degree).clamp(-most, most);
        // The share of her friends that a user finds on the roster, such that all degrees add up to the edges' ends.
        let share = (2.0 * edges / entries().map(capped).sum::<f64>().max(1.0)).clamp(1e-3, 1.0);
        let noise = share * share * Scale::new(1, self.enrolment).variance();

        // A user's higher friends are those on the roster, less the lower ones.
        let (mut squares, mut capped_squares, mut weighted, mut terms) = (0.0, 0.0, 0.0, 0.0);
        let (mut absent_excess, mut absent_doubt) = (0.0, 0.0);
        for (entry, index) in entries().zip(0..) {
            let trusted = share * capped(entry);
            let on_roster = (share * f64::from(entry.degree)).min(users).max(trusted);
            if entry.reply == Reply::Absent {
                absent_excess += trusted - 2.0 * edges / users;
                absent_doubt += on_roster - trusted;
                continue;
            }
            let (plan, degree) = (self.plan(entry.class), bounds.lower(entry).degree);
            let noise = noise + 2.0 * plan.rows.degree_noise().get().powi(2);
            let [higher, capped_higher] =
                [on_roster, trusted].map(|all| (all - degree).min(users - f64::from(index)));
            squares += higher * higher - noise;
            capped_squares += capped_higher * capped_higher - noise;
            // Her row has a term for each pair of a lower and a higher friend.
            let reads = (1.0 + higher.max(0.0)) * (1.0 + degree.max(0.0));
            weighted += reads * plan.weight_at(entry.bound.into()).powi(2);
            terms += reads;
        }
        let hubs = (squares / (edges * present).powi(2)).clamp(participants.max(1.0).recip(), 1.0);
        let profile = Profile {
            pairs: sums.pairs.max(0.0) * present.powi(2),
            cubic: sums.cubic.max(0.0) * present.powi(3),
            hubs,
            squared_weight: weighted / f64::max(terms, 1.0),
            weight_bias: SHORT_ROW_BIAS * (participants / f64::max(buckets, 1.0)).powi(2),
        };
        // Where hubs are known to be among the absent, more lower ends are gone than heads.
        let signal = capped_squares.max(0.0) / (capped_squares.max(0.0) + participants * noise).max(1.0);
        let lower_ends = (present - signal * absent_excess / edges).clamp(0.0, 1.0);
        let spread = (1.0 - present) * present * present * hubs * (1.0 - 0.8 * signal)
            + (absent_doubt / edges).min(1.0).powi(2) / 2.0;
        (profile, friendships.publish(Estimate::default(), lower_ends, spread))
    }
}
