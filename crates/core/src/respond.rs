//! One user's two answers. These are the only values derived from her list that may leave her.

use std::fmt;

use rand::{CryptoRng, Rng};

use crate::{
    handle::Handle,
    mechanism::View,
    message::{FramingError, Reader},
    noise::{Exact, Tally, noisy_count},
    parameters::Parameters,
    roster::{Roster, Salt, UserKey},
};

/// A user's answer in round 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    bytes: Vec<u8>,
    bound: u32,
}

impl Row {
    pub(crate) fn drawn(bytes: Vec<u8>, bound: u32) -> Self {
        Self { bytes, bound }
    }

    /// A row that was drawn earlier and saved.
    pub fn saved(bytes: Vec<u8>, bound: u32) -> Self {
        Self { bytes, bound }
    }

    /// What she uploads.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The bound D, if the mechanism draws it in round 1; otherwise 0.
    pub fn bound(&self) -> u32 {
        self.bound
    }
}

/// A user's answer in round 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    /// Her noisy count, in grid steps.
    pub value: i64,
    /// Her bound D, from which the size of the noise follows.
    pub bound: u32,
    /// Her noisy number of participating friends, if the survey counts 2-stars; otherwise 0.
    pub degree: i64,
}

/// A user's place in one survey, and her friends' places.
#[derive(Clone)]
pub struct Respondent {
    users: u32,
    index: u32,
    /// Sorted, distinct, and without herself.
    friends: Vec<u32>,
}

impl fmt::Debug for Respondent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Respondent").field("index", &self.index).finish_non_exhaustive()
    }
}

impl Respondent {
    /// The user at `index` of `users`. Her own index, repeats and indices out of range are dropped.
    pub fn new(users: u32, index: u32, friends: impl IntoIterator<Item = u32>) -> Self {
        let mut friends: Vec<u32> =
            friends.into_iter().filter(|&friend| friend != index && friend < users).collect();
        friends.sort_unstable();
        friends.dedup();
        Self { users, index, friends }
    }

    /// Looks up the `friends` of the user at `index`. Those who did not enrol are dropped.
    pub fn on_roster(roster: &Roster, salt: &Salt, index: u32, friends: &[Handle]) -> Self {
        Self::new(
            roster.users(),
            index,
            friends.iter().filter_map(|friend| roster.index(UserKey::new(salt, friend))),
        )
    }

    fn lower_friends(&self) -> &[u32] {
        &self.friends[..self.friends.partition_point(|&friend| friend < self.index)]
    }

    /// Draws her row.
    pub fn draw_row(&self, parameters: &Parameters, rng: &mut impl CryptoRng) -> Row {
        parameters.mechanism().first_round().draw_row(self.index, self.lower_friends(), rng)
    }

    /// Prepares to read her message, given the row that she sent. `None` if there is no round 2.
    pub fn reader(&self, parameters: &Parameters, own: &Row) -> Option<Reader> {
        let mechanism = parameters.mechanism().second_round()?;
        let wanted = mechanism.wanted(self.users, own, self.lower_friends());
        Some(Reader::new(self.users, mechanism.layout(self.users, self.index, own), wanted))
    }

    /// Counts in the message that `reader` has read. An error depends on the message alone.
    pub fn count(
        mut self,
        parameters: &Parameters,
        own: &Row,
        reader: Reader,
        rng: &mut impl CryptoRng,
    ) -> Result<Count, FramingError> {
        let (absent, frames) = reader.finish()?;
        let mechanism = parameters.mechanism().second_round().ok_or(FramingError::TrailingBytes)?;
        self.friends.retain(|friend| absent.binary_search(friend).is_err());
        let view = View {
            users: self.users,
            index: self.index,
            own,
            friends: self.lower_friends(),
            frames: &frames,
        };
        let (bound, tally) = mechanism.count(&view, rng as &mut dyn Rng);
        let degree = parameters
            .star_budget()
            .map_or(0, |budget| noisy_count::<Exact>(self.friends.len(), budget, rng));
        Ok(Count { bound, tally, degree })
    }
}

/// A report that still lacks its noise.
#[derive(Debug)]
pub struct Count {
    bound: u32,
    tally: Tally,
    degree: i64,
}

impl Count {
    /// The exact count, for tests and audits. Not private.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Adds the noise.
    pub fn release(self, rng: &mut impl CryptoRng) -> Report {
        Report { value: self.tally.release::<Exact>(rng), bound: self.bound, degree: self.degree }
    }
}

impl Report {
    /// Whether an honest client at `index` of `users` could have sent this. One fails about once in 10^20.
    pub fn is_plausible(&self, parameters: &Parameters, users: u32, index: u32) -> bool {
        let degrees = parameters.star_budget().map_or(0..=0, |budget| {
            let reach = crate::noise::Scale::new(1, budget).reach() as i64;
            -reach..=i64::from(users) + reach
        });
        let mechanism = parameters.mechanism().second_round();
        degrees.contains(&self.degree)
            && mechanism.is_some_and(|it| it.plausible(index, self.bound, self.value))
    }
}
