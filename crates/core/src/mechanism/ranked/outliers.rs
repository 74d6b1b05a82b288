//! Sizes that a few liars cannot set. Every cap in `ranked` starts from the k-th largest value.

/// With fewer values than this, the k-th largest is so ordinary that a cap would cut honest ones.
const FEWEST_TO_CAP: usize = 200;

/// The k-th largest of `values`, where k is a hundredth of them and at least 10; or else the smallest.
pub(super) fn kth_largest(mut values: Vec<i64>) -> Option<i64> {
    let k = (values.len() / 100).max(10).min(values.len());
    let at = values.len() - k;
    (k > 0).then(|| *values.select_nth_unstable(at).1)
}

/// `times` the k-th largest of `values`, if there are enough of them.
pub(super) fn cap(values: impl Iterator<Item = i64>, times: i64) -> Option<i64> {
    let values: Vec<i64> = values.collect();
    let enough = values.len() >= FEWEST_TO_CAP;
    kth_largest(values).filter(|_| enough).map(|kth| kth.saturating_mul(times))
}
