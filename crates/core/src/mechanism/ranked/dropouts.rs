//! Makes up for participants whom no report covers.
//!
//! A user's triangles grow with the pairs of her lower friends, which her row's bound shows. The sum is
//! scaled by those pairs over all participants, divided by the same over those who are covered.

use super::profile::Bounds;
use crate::{
    estimate::{Reply, Returns},
    row::Class,
};

/// How far a group's share of closed pairs is taken to stray from everybody's, as a share of that:
/// for a whole home or band that is missing, and for one user where too few reports show it.
const GROUP_SPREAD: f64 = 0.5;
/// The reports that it takes to measure that spread for single users.
const FEWEST_TO_MEASURE: usize = 200;

/// A report of a user on her own: her index, its clamped value in triangles, and its noise's variance.
pub(super) type Own = (usize, f64, f64);

#[derive(Clone, Copy, Default)]
struct Sums {
    users: f64,
    pairs: f64,
    squares: f64,
    noise: f64,
}

/// The factor to scale by, and the variance that it adds, where the reports add up to `counted`.
/// `None` if no report covers anybody.
pub(super) fn make_up(
    returns: &Returns,
    bounds: &Bounds<'_>,
    own: &[Own],
    counted: f64,
) -> Option<(f64, f64)> {
    let [mut covered, mut missing] = [Sums::default(); 2];
    // The pairs of each home's missing accounts; and of each band's, with whether it has a covered one.
    let (mut homes, mut bands) = (vec![0.0; returns.pooled.len()], [(0.0, false); Class::BANDS as usize]);
    for entry in returns.entries.iter().filter(|entry| entry.reply.is_counted()) {
        let (lower, band) = (bounds.lower(entry), &mut bands[usize::from(entry.class.band())]);
        let sums = if entry.reply == Reply::Missing { &mut missing } else { &mut covered };
        sums.users += 1.0;
        sums.pairs += lower.pairs;
        sums.squares += lower.pairs * lower.pairs - lower.pairs_variance;
        sums.noise += lower.pairs_variance;
        band.1 |= entry.reply.is_covered();
        if entry.reply == Reply::Missing {
            band.0 += lower.pairs;
            if entry.class.is_home() {
                homes[entry.home as usize] += lower.pairs;
            }
        }
    }
    if missing.users == 0.0 || covered.users == 0.0 {
        return (missing.users == 0.0).then_some((1.0, 0.0));
    }
    if covered.pairs < 3.0 * covered.noise.sqrt() {
        // The bounds are mostly noise, so heads are counted, and the whole addition is in doubt.
        let added = missing.users / covered.users;
        return Some((1.0 + added, (GROUP_SPREAD * added * counted).powi(2)));
    }
    let (added, closure) = (missing.pairs.max(0.0) / covered.pairs, counted / covered.pairs);

    let (mut strays, mut squares) = (0.0, 0.0);
    for &(index, value, noise) in own {
        let lower = bounds.lower(&returns.entries[index]);
        strays += (value - closure * lower.pairs).powi(2) - noise - closure * closure * lower.pairs_variance;
        squares += lower.pairs * lower.pairs - lower.pairs_variance;
    }
    let measured = own.len() >= FEWEST_TO_MEASURE && squares > 0.0;
    let spread = if measured { (strays / squares).max(0.0) } else { (GROUP_SPREAD * closure).powi(2) };
    let variance = |sums: Sums| spread * sums.squares.max(0.0) + closure * closure * sums.noise;

    // Friends tend to share a home, and a band has users of one kind, so neither is a random sample.
    let silent = homes.iter().zip(&returns.pooled).filter(|home| home.1.is_none()).map(|home| *home.0);
    let unserved: f64 = bands.iter().filter(|band| !band.1).map(|band| band.0).sum();
    let groups: f64 = silent.chain([unserved]).map(|pairs| (GROUP_SPREAD * closure * pairs).powi(2)).sum();
    Some((1.0 + added, variance(missing) + added * added * variance(covered) + groups))
}
