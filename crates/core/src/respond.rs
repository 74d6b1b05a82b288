//! One user's answers. These are the only values derived from her list that may leave her.

use std::{fmt, sync::Arc};

use rand::{CryptoRng, Rng};

pub use crate::row::Row;
use crate::{
    handle::Handle,
    mechanism::View,
    message::{Reader, Received},
    noise::{Exact, Scale, Tally, noisy_count},
    parameters::Parameters,
    roster::{Roster, Salt, UserKey},
    row::{Class, Place},
};

/// No client holds more friends than this.
const MAX_FRIENDS: i64 = 1 << 28;

/// Her answer at enrolment: the noisy number of all her `friends`, x. `None` if the mechanism asks for none.
pub fn draw_degree(parameters: &Parameters, friends: usize, rng: &mut impl CryptoRng) -> Option<i32> {
    let noisy = noisy_count::<Exact>(friends, parameters.mechanism().enrolment_budget()?, rng);
    Some(noisy.clamp(-MAX_FRIENDS, MAX_FRIENDS) as i32)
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

/// What a home's report says of one account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Covered {
    /// Her index.
    pub index: u32,
    /// As in [`Report`].
    pub bound: u32,
    /// As in [`Report`].
    pub degree: i64,
}

/// A home's answer in round 2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PooledReport {
    /// The noisy sum of its accounts' counts, in grid steps.
    pub value: i64,
    /// The accounts, by rising index.
    pub accounts: Vec<Covered>,
}

/// A user's place in one survey, and her friends' places.
#[derive(Clone)]
pub struct Respondent {
    users: u32,
    classes: Arc<[Class]>,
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
        Self { users, classes: Arc::default(), index, friends }
    }

    /// The same on a roster with these `classes`.
    pub fn among(self, classes: &Arc<[Class]>) -> Self {
        Self { classes: classes.clone(), ..self }
    }

    /// Looks up the `friends` of the user at `index`. Those who did not enrol are dropped.
    pub fn on_roster(roster: &Roster, salt: &Salt, index: u32, friends: &[Handle]) -> Self {
        let indices = friends.iter().filter_map(|friend| roster.index(UserKey::new(salt, friend)));
        Self::new(roster.users(), index, indices).among(roster.classes())
    }

    fn lower_friends(&self) -> &[u32] {
        &self.friends[..self.friends.partition_point(|&friend| friend < self.index)]
    }

    /// Draws her row.
    pub fn draw_row(&self, parameters: &Parameters, rng: &mut impl CryptoRng) -> Row {
        let place = Place::among(&self.classes, self.index);
        parameters.mechanism().first_round().draw_row(place, self.lower_friends(), rng)
    }

    /// Prepares to read her message, given the row that she sent. `None` if there is no round 2.
    pub fn reader(&self, parameters: &Parameters, own: &Row) -> Option<Reader> {
        let mechanism = parameters.mechanism().second_round()?;
        let wanted = mechanism.wanted(self.users, own, self.lower_friends());
        Some(Reader::new(self.users, mechanism.layout(self.users, self.index, own), wanted))
    }

    /// Counts in `message`, whatever it holds. `None` if there is no round 2.
    pub fn count(
        mut self,
        parameters: &Parameters,
        own: &Row,
        message: &Received,
        rng: &mut impl CryptoRng,
    ) -> Option<Count> {
        self.friends.retain(|friend| message.absent.binary_search(friend).is_err());
        let view = View {
            users: self.users,
            classes: &self.classes,
            index: self.index,
            own,
            friends: self.lower_friends(),
            frames: &message.frames,
        };
        let (bound, tally) = parameters.mechanism().second_round()?.count(&view, rng as &mut dyn Rng);
        let degree = parameters
            .star_budget()
            .map_or(0, |budget| noisy_count::<Exact>(self.friends.len(), budget, rng));
        Some(Count { account: Covered { index: self.index, bound, degree }, tally })
    }
}

/// A report that still lacks its noise.
#[derive(Debug)]
pub struct Count {
    account: Covered,
    tally: Tally,
}

impl Count {
    /// The exact count, for tests and audits. Not private.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Adds the noise.
    pub fn release(self, rng: &mut impl CryptoRng) -> Report {
        Report {
            value: self.tally.release::<Exact>(rng),
            bound: self.account.bound,
            degree: self.account.degree,
        }
    }

    /// Adds up a home's `counts`, and adds one draw of noise for all of them.
    ///
    /// # Privacy
    /// An index counts once, however often it is given: twice would double what one friend can add.
    /// The noise has the largest of their scales, and those follow from released bounds alone. So each
    /// account keeps her own ε2; see [`Tally::plus`].
    pub fn release_pooled(mut counts: Vec<Self>, rng: &mut impl CryptoRng) -> PooledReport {
        counts.sort_by_key(|count| count.account.index);
        counts.dedup_by_key(|count| count.account.index);
        let sum = counts.iter().map(|count| count.tally).reduce(Tally::plus);
        PooledReport {
            value: sum.map_or(0, |sum| sum.release::<Exact>(rng)),
            accounts: counts.into_iter().map(|count| count.account).collect(),
        }
    }
}

/// The size that an honest value for `accounts` passes about once in 10^20, each given with her class and
/// her sealed row. `None` if no honest client on a roster of `users` says such things of them.
pub fn largest_value<'a>(
    parameters: &Parameters,
    users: u32,
    accounts: impl IntoIterator<Item = (Covered, Class, &'a [u8])>,
) -> Option<f64> {
    let mechanism = parameters.mechanism().second_round()?;
    let degrees = parameters.star_budget().map_or(0..=0, |budget| {
        let reach = Scale::new(1, budget).reach() as i64;
        -reach..=i64::from(users) + reach
    });
    let (mut tallies, mut noise) = (0.0, 0.0f64);
    for (Covered { index, bound, degree }, class, row) in accounts {
        tallies += mechanism
            .largest_tally(Place { index, class }, row, bound)
            .filter(|_| degrees.contains(&degree))?;
        noise = noise.max(mechanism.noise(class, bound).reach());
    }
    Some(tallies + noise)
}

/// The largest report that a server takes from the user at `index` who sent `row`, for trying out liars.
pub fn largest_report(parameters: &Parameters, users: u32, index: u32, row: &Row) -> Option<Report> {
    let settings = parameters.settings();
    let reports = [row.bound(), index + settings.alpha, settings.max_degree].map(|bound| {
        let account = (Covered { index, bound, degree: 0 }, row.class(), row.bytes());
        Some(Report { value: largest_value(parameters, users, [account])? as i64, bound, degree: 0 })
    });
    reports.into_iter().flatten().max_by_key(|report| report.value)
}
