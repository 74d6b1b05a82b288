//! Which rows to leave out first, when the messages would pass a survey's download limit.
//!
//! A real hub knows up to about a quarter of a network. A row that claims clearly more, where
//! most rows claim far less, costs everybody above it and is most likely false.

/// A row is an outlier if it surely names more than this share of the users below its owner,
const MOST_OF_THOSE_BELOW: f64 = 1.0 / 3.0;
/// and more than this multiple of the median row's friends.
const MOST_OF_THE_MEDIAN: f64 = 16.0;

/// What a row says of its owner's number of lower friends.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    /// An unbiased guess.
    pub friends: f64,
    /// How far noise alone seldom raises that guess.
    pub margin: f64,
}

/// The indices of the outliers among all the rows' `claims`, in the order given.
pub fn outliers(claims: &[(u32, Claim)]) -> Vec<u32> {
    let mut friends: Vec<f64> = claims.iter().map(|(_, claim)| claim.friends).collect();
    friends.sort_unstable_by(f64::total_cmp);
    let median = friends.get(friends.len() / 2).copied().unwrap_or_default();
    let is_outlier = |(index, claim): &&(u32, Claim)| {
        claim.friends - claim.margin
            > (MOST_OF_THOSE_BELOW * f64::from(*index)).max(MOST_OF_THE_MEDIAN * median)
    };
    claims.iter().filter(is_outlier).map(|claim| claim.0).collect()
}
