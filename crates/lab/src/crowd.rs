//! How a graph's users take part in a trial: through which homes, and who lies.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};
use triveil_core::plan::Homes;

/// Who takes part in which way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Crowd {
    /// The homes, if there are any.
    pub homes: Option<Homes>,
    /// Puts users with neighbouring numbers on one home, in place of users at random. In many graphs
    /// those are friends, as on real homes.
    pub close_homes: bool,
    /// The users on their own who send the largest reports that the server accepts.
    pub liars: u32,
}

/// One user's part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Own,
    Liar,
    /// The largest home is 0.
    Through(u32),
}

impl Crowd {
    /// The part of each of `users`.
    pub(crate) fn roles(&self, users: usize, seed: u64) -> Vec<Role> {
        let (mut rng, mut roles) = (Xoshiro256PlusPlus::seed_from_u64(seed), vec![Role::Own; users]);
        if let Some(homes) = self.homes {
            let shares = Homes { solo: 0.0, ..homes }.shares();
            let ends: Vec<f64> =
                shares.scan(0.0, |sum, share| Some(*sum + share).inspect(|end| *sum = *end)).collect();
            for (user, role) in roles.iter_mut().enumerate() {
                let place = if self.close_homes { user as f64 / users as f64 } else { rng.random() };
                if !rng.random_bool(homes.solo) {
                    *role = Role::Through(
                        (ends.partition_point(|&end| end <= place) as u32).min(homes.count - 1),
                    );
                }
            }
        }
        if self.liars > 0 {
            let mut candidates: Vec<usize> = (0..users).collect();
            candidates.shuffle(&mut rng);
            // Where everybody has a home, the liars are taken out of theirs.
            candidates.sort_by_key(|&user| roles[user] != Role::Own);
            candidates.into_iter().take(self.liars as usize).for_each(|user| roles[user] = Role::Liar);
        }
        roles
    }
}
