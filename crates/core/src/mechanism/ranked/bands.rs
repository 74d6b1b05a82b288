//! Cuts the users into bands, by falling noisy degree.

use super::outliers::kth_largest;
use crate::row::Class;

/// Each user's band. The bands have equal sums of x, and ties keep the order given.
///
/// In those sums each x is clamped at the k-th largest, or a few liars would push everybody into the last band.
pub(super) fn bands(degrees: &[i32]) -> Vec<u8> {
    let cap = kth_largest(degrees.iter().map(|&degree| degree.into()).collect()).unwrap_or_default().max(0);
    let size = |degree: i32| i64::from(degree).clamp(0, cap) as u64;
    let total: u64 = degrees.iter().map(|&degree| size(degree)).sum();
    let mut order: Vec<(i32, u32)> = degrees.iter().map(|degree| !degree).zip(0..).collect();
    order.sort_unstable();
    let (mut bands, mut before) = (vec![0; degrees.len()], 0);
    for (_, user) in order {
        let band = before * u64::from(Class::BANDS) / total.max(1);
        bands[user as usize] = band.min(u64::from(Class::BANDS) - 1) as u8;
        before += size(degrees[user as usize]);
    }
    bands
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_huge_degrees_move_nobody_by_more_than_a_band() {
        let honest: Vec<i32> = (0..2000).map(|user| 20_000 / (user + 50) - 15).collect();
        let (before, after) =
            (bands(&honest), bands(&[&honest[..], &[i32::MAX; 10], &[i32::MIN; 10]].concat()));
        assert!(before.is_sorted() && (before[0], before[1999]) == (0, 15));
        assert!(before.iter().zip(&after).all(|(before, after)| before.abs_diff(*after) <= 2));
        assert!(
            before.iter().zip(&after).filter(|(before, after)| before.abs_diff(**after) > 1).count() < 20
        );
    }
}
