//! Two-ended clipping: the one argument behind every pure-ε claim for round 2.

/// Takes as much of `amount` as both ends of a pair have left, and charges it to both.
///
/// # Sensitivity
/// Give every friend the capacity κ and call this on any sequence of pairs of distinct friends,
/// repeats allowed. One more friend raises the sum of the results by between 0 and κ.
///
/// Proof. A pair with `amount` w acts as w pairs with amount 1, and an absent friend as one with
/// capacity 0. So it is enough to show that one more unit of capacity adds 0 or 1. Play the two
/// runs side by side. They always differ by one unit at one friend, in one of two ways:
///
/// 1. the richer run holds the spare unit, and the sums are equal;
/// 2. the poorer run holds it, and the richer run's sum is larger by 1.
///
/// They start in state 1. The runs treat a pair differently only when the spare unit is all that
/// one end has left. Its holder then takes the pair, which leaves the other run a spare unit at
/// the pair's other end, and so moves from state 1 to state 2 or back. ∎
///
/// It follows that swapping one friend for another moves the sum by at most κ.
#[inline]
pub(super) fn take(left: &mut u32, right: &mut u32, amount: u32) -> u32 {
    let taken = amount.min(*left).min(*right);
    *left -= taken;
    *right -= taken;
    taken
}
