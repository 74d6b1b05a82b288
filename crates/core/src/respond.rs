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
        let keys: Vec<UserKey> = friends.iter().map(|friend| UserKey::new(salt, friend)).collect();
        Self::new(roster.users(), index, roster.indices(&keys).flatten()).among(roster.classes())
    }

    fn lower_friends(&self) -> &[u32] {
        &self.friends[..self.friends.partition_point(|&friend| friend < self.index)]
    }

    /// Draws her row.
    pub fn draw_row(&self, parameters: &Parameters, rng: &mut impl CryptoRng) -> Row {
        let place = Place::among(&self.classes, self.index);
        parameters.mechanism().first_round().draw_row(place, self.lower_friends(), rng)
    }

    /// Draws the row that leaves room for [`largest_report`].
    pub fn draw_liars_row(&self, parameters: &Parameters, rng: &mut impl CryptoRng) -> Row {
        let place = Place::among(&self.classes, self.index);
        parameters.mechanism().first_round().draw_liars_row(place, self.lower_friends(), rng)
    }

    /// Prepares to read her message, given the row that she sent. `None` if there is no round 2.
    pub fn reader(&self, parameters: &Parameters, own: &Row) -> Option<Reader> {
        let mechanism = parameters.mechanism().second_round()?;
        let wanted = mechanism.wanted(self.users, own, self.lower_friends());
        Some(Reader::new(self.users, mechanism.layout(self.users, self.index, own), wanted))
    }

    /// Counts in `message`, whatever it holds. `None` if there is no round 2.
    pub fn count(
        self,
        parameters: &Parameters,
        own: &Row,
        message: &Received,
        rng: &mut impl CryptoRng,
    ) -> Option<Count> {
        self.count_under(None, parameters, own, message, rng)
    }

    fn count_under(
        mut self,
        pooled: Option<Scale>,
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
            pooled,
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
}

impl PooledReport {
    /// Counts for a home's `accounts`, each an index with its saved row, and adds one draw of noise for all.
    /// `respondent_of` gives the one at a place in `accounts`. Those whom the message calls absent are left out.
    ///
    /// # Privacy
    /// An index counts once, however often it is given: twice would double what one friend can add.
    /// The noise has the largest of the accounts' scales, and those follow from released bounds alone.
    /// So each account keeps her own ε2; see [`Tally::plus`].
    pub fn draw(
        parameters: &Parameters,
        accounts: &[(u32, Row)],
        respondent_of: impl Fn(usize) -> Respondent,
        message: &Received,
        rng: &mut impl CryptoRng,
    ) -> Option<Self> {
        let mechanism = parameters.mechanism().second_round()?;
        let mut places: Vec<usize> = (0..accounts.len()).collect();
        places.retain(|&place| message.absent.binary_search(&accounts[place].0).is_err());
        places.sort_by_key(|&place| accounts[place].0);
        places.dedup_by_key(|place| accounts[*place].0);
        let rows = places.iter().map(|&place| &accounts[place].1);
        let pooled = rows.map(|row| mechanism.noise(row.class(), row.bound())).reduce(Scale::max);

        let (mut sum, mut covered) = (None::<Tally>, Vec::with_capacity(places.len()));
        for place in places {
            let count =
                respondent_of(place).count_under(pooled, parameters, &accounts[place].1, message, rng)?;
            sum = Some(sum.map_or(count.tally, |sum| sum.plus(count.tally)));
            covered.push(count.account);
        }
        Some(Self { value: sum.map_or(0, |sum| sum.release::<Exact>(rng)), accounts: covered })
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
    // A home's account may use all the capacity that the largest scale hides, so tallies are counted in scales.
    let (mut scales, mut largest) = (0.0, None::<Scale>);
    for (Covered { index, bound, degree }, class, row) in accounts {
        let tally = mechanism
            .largest_tally(Place { index, class }, row, bound)
            .filter(|_| degrees.contains(&degree))?;
        let noise = mechanism.noise(class, bound);
        (scales, largest) = (scales + tally / noise.get(), Some(largest.map_or(noise, |it| it.max(noise))));
    }
    Some(largest.map_or(0.0, |noise| scales * noise.get() + noise.reach()))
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
