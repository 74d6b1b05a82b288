//! What a planner knows of a network, and the bytes that it expects.

use statrs::distribution::{ContinuousCDF, Normal};

/// Degrees are taken as log-normal with this σ. Their mean square is then 3.4 times the square of
/// their mean; friendship networks lie between 2 and 6.
const DEGREE_SPREAD: f64 = 1.1;

/// The size of a network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    /// The number of users.
    pub users: u32,
    /// The mean number of friends.
    pub mean_degree: f64,
}

impl Size {
    /// The share of pairs who are friends.
    pub fn density(self) -> f64 {
        (self.mean_degree / (f64::from(self.users) - 1.0).max(1.0)).min(1.0)
    }

    /// Typical degrees, rising, each with a weight in proportion to the users who have it.
    pub(crate) fn degrees(self) -> Vec<(f64, f64)> {
        let points: Vec<(f64, f64)> = (-6..=9)
            .map(|step| {
                let z = f64::from(step) / 2.0;
                let chance = Normal::standard().cdf(z + 0.25) - Normal::standard().cdf(z - 0.25);
                (
                    chance,
                    (self.mean_degree * (DEGREE_SPREAD * (z - DEGREE_SPREAD / 2.0)).exp())
                        .min(self.users.into()),
                )
            })
            .collect();
        // Cutting the tail at the number of users lowers the mean, which is given.
        let total: f64 = points.iter().map(|point| point.0).sum();
        let mean = points.iter().map(|(chance, degree)| chance * degree).sum::<f64>() / total;
        let stretch = if mean > 0.0 { self.mean_degree.min(self.users.into()) / mean } else { 1.0 };
        points.into_iter().map(|(chance, degree)| (chance, degree * stretch)).collect()
    }

    /// The mean of `value` over users' numbers of lower friends, in a random order.
    pub(crate) fn mean_over_lower_degrees(self, value: impl Fn(f64) -> f64) -> f64 {
        const RANKS: [f64; 4] = [0.125, 0.375, 0.625, 0.875];
        let at =
            |degree: f64| RANKS.iter().map(|rank| value(degree * rank)).sum::<f64>() / RANKS.len() as f64;
        let points = self.degrees();
        points.iter().map(|&(chance, degree)| chance * at(degree)).sum::<f64>()
            / points.iter().map(|point| point.0).sum::<f64>()
    }
}

/// Home servers whose sizes follow Zipf's law, with users placed on them at random.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Homes {
    /// The number of homes.
    pub count: u32,
    /// The share of users who take part on their own all the same.
    pub solo: f64,
}

impl Homes {
    /// Each home's share of all users, the largest first.
    pub fn shares(self) -> impl Iterator<Item = f64> {
        let sizes = (1..=self.count).map(|rank| f64::from(rank).recip());
        let total: f64 = sizes.clone().sum();
        sizes.map(move |size| (1.0 - self.solo) * size / total)
    }
}

/// A mechanism's bytes, without the transport's.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// The largest row.
    pub row: f64,
    /// All rows: the encoded E′.
    pub rows: f64,
    /// The largest message.
    pub message: f64,
    /// A size that the largest message is unlikely to pass.
    pub message_ceiling: f64,
}
