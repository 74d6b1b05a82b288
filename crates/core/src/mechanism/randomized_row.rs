//! Asymmetric randomized response (ARR) on one user's lower friends, in time O(μn + d).

use rand::{Rng, distr::Bernoulli};
use rand_distr::{Distribution, Geometric};

use super::{
    design::{Build, Design},
    rounds::{FirstRound, RowError},
};
use crate::{
    codec::{Code, plausible_members},
    epsilon::Share,
    error::{ParameterError, PlanError},
    least_passing,
    message::Claim,
    pairs,
    request::{Request, Sampling, message_budget},
    row::{Place, Row},
    settings::Settings,
    size::{Cost, Size},
};

/// The download that the sampling is fitted to when neither it nor a budget is given.
const DEFAULT_DOWNLOAD: u64 = 1_000_000;
/// The search for μ tries this many rates in each factor of ten.
const RATES_PER_DECADE: u32 = 2_000;

/// `Geometric` works in floating point and drifts below this rate.
const MIN_RATE: f64 = 1e-9;

/// Reports a friend with probability μ and anybody else with probability μρ.
///
/// # Privacy
/// One friend changes the chance of one bit. A one is 1/ρ ≤ e^ε times likelier for a friend, and a
/// zero (1 − μρ)/(1 − μ) times likelier for a stranger, which is at most 1/ρ as μ ≤ 1/(1 + ρ).
#[derive(Clone, Debug)]
pub struct RowRandomizer {
    keep_rate: f64,
    noise_rate: f64,
    power: i32,
    keep: Bernoulli,
    skip: Geometric,
    code: Code,
}

impl RowRandomizer {
    /// The largest μ that `epsilon` allows. It makes ARR Warner's randomized response.
    pub fn max_keep_rate(epsilon: Share) -> f64 {
        1.0 / (1.0 + epsilon.ratio())
    }

    /// Sets the μ of a mechanism whose rows spend `epsilon`, and whose μ* is μ to the `power`.
    pub(super) fn fit<M: Build + Design>(
        request: &Request,
        open: Settings,
        size: Size,
        epsilon: Share,
        power: i32,
    ) -> Result<Settings, PlanError> {
        let with = |keep_rate: f64| M::new(&Settings { keep_rate, ..open });
        let max = Self::max_keep_rate(epsilon);
        let keep_rate = match request.sampling {
            Some(Sampling::Max) => max,
            Some(Sampling::Rate(rate)) => rate.powf(f64::from(power).recip()),
            None => {
                with(max)?;
                let budget = message_budget(request.max_download.unwrap_or(DEFAULT_DOWNLOAD));
                let rate = |steps: u64| max * 0.1f64.powf(steps as f64 / f64::from(RATES_PER_DECADE));
                let fits = |it: M| it.largest_message(size) <= budget && it.is_countable(size);
                let done = |steps: u64| with(rate(steps + 1)).is_err() || with(rate(steps)).is_ok_and(fits);
                let found = rate(least_passing(0, (10 * RATES_PER_DECADE).into(), done));
                request.admit(with(found)?.largest_message(size))?;
                found
            }
        };
        let is_countable = with(keep_rate)?.is_countable(size);
        if is_countable { Ok(Settings { keep_rate, ..open }) } else { Err(PlanError::TooMuchWork) }
    }

    pub(super) fn new(settings: &Settings, epsilon: Share, power: i32) -> Result<Self, ParameterError> {
        let max = Self::max_keep_rate(epsilon);
        let out_of_range = || ParameterError::Sampling { max: (max.powi(power) * 1e4).floor() / 1e4 };
        // Another machine's `exp` may differ in the last digit; this one's maximum still applies.
        if !(settings.keep_rate > 0.0 && settings.keep_rate <= max * (1.0 + 1e-12)) {
            return Err(out_of_range());
        }
        let keep_rate = settings.keep_rate.min(max);
        let noise_rate = keep_rate * epsilon.ratio();
        if noise_rate < MIN_RATE {
            return Err(ParameterError::RateTooSmall);
        }
        Ok(Self {
            keep_rate,
            noise_rate,
            power,
            keep: Bernoulli::new(keep_rate).map_err(|_| out_of_range())?,
            skip: Geometric::new(noise_rate).map_err(|_| out_of_range())?,
            code: Code::for_rate(noise_rate),
        })
    }

    /// The chance that a friend is reported, μ.
    pub fn keep_rate(&self) -> f64 {
        self.keep_rate
    }

    /// The chance that anybody else is reported, μρ.
    pub fn noise_rate(&self) -> f64 {
        self.noise_rate
    }

    /// The paper's μ*.
    pub fn sampling(&self) -> f64 {
        self.keep_rate.powi(self.power)
    }

    /// The code that rows travel in.
    pub fn code(&self) -> Code {
        self.code
    }

    /// The noisy row of the user at `index`, whose `lower_friends` are sorted.
    pub fn randomize(&self, index: u32, lower_friends: &[u32], rng: &mut (impl Rng + ?Sized)) -> Vec<u32> {
        let mut row = Vec::new();
        // The background is drawn without a look at the list; each friend's place is then drawn anew.
        let mut noise = self.skip.sample(rng);
        for friend in lower_friends.iter().copied().chain([index]) {
            while noise <= u64::from(friend) {
                if noise < u64::from(friend) {
                    row.push(noise as u32);
                }
                noise = (noise + 1).saturating_add(self.skip.sample(rng));
            }
            if friend < index && self.keep.sample(rng) {
                row.push(friend);
            }
        }
        row
    }

    /// The longest honest encoding of `cells` bits, however many of them are friends.
    pub(super) fn max_bytes(&self, cells: u64) -> u64 {
        self.code.max_bytes(cells, plausible_members(cells, self.keep_rate))
    }

    /// The share of ones in the rows of a network of `size`.
    pub(super) fn density(&self, size: Size) -> f64 {
        self.noise_rate + (self.keep_rate - self.noise_rate) * size.density()
    }

    /// The mean size of a frame of `cells` bits at `density`, without its length.
    pub(super) fn body_bytes(&self, cells: f64, density: f64) -> f64 {
        let members = cells * density;
        // The run of zeros after the last member is not sent, and half a byte is padding.
        let unsent =
            (self.code.bits_per_candidate(density) / density - f64::from(self.code.low_bits() + 1)).max(0.0);
        (cells * self.code.bits_per_candidate(density) + (3.5 - unsent) * members.min(1.0)).max(0.0) / 8.0
    }

    /// The cost of round 1 alone.
    pub(super) fn cost(&self, size: Size) -> Cost {
        let (users, density) = (f64::from(size.users), self.density(size));
        let bytes_per_cell = self.code.bits_per_candidate(density) / 8.0;
        let largest_row = users + 2.5 * (users * (1.0 - density) / density).sqrt();
        Cost {
            row: largest_row * bytes_per_cell,
            rows: pairs(size.users.into()) as f64 * bytes_per_cell + users / 2.0,
            message: 0.0,
            message_ceiling: 0.0,
        }
    }
}

impl FirstRound for RowRandomizer {
    fn draw_row(&self, place: Place, lower_friends: &[u32], rng: &mut dyn Rng) -> Row {
        let members = self.randomize(place.index, lower_friends, rng);
        Row::new(self.code.encode(members.into_iter().map(u64::from)), 0, place.class)
    }

    fn check_row(&self, Place { index, .. }: Place, row: &[u8]) -> Result<(), RowError> {
        let mut members = 0;
        self.code.decode(row, index.into(), |_| members += 1)?;
        if members > plausible_members(index.into(), self.keep_rate) {
            return Err(RowError::Implausible);
        }
        Ok(())
    }

    fn max_row_bytes(&self, index: u32) -> u64 {
        self.max_bytes(index.into())
    }

    fn claim(&self, Place { index, .. }: Place, row: &[u8]) -> Claim {
        let (mut members, by_chance) = (0.0, f64::from(index) * self.noise_rate);
        let _ = self.code.decode(row, index.into(), |_| members += 1.0);
        let gain = self.keep_rate - self.noise_rate;
        Claim {
            friends: (members - by_chance) / gain,
            margin: (3.0 * by_chance.max(members).sqrt() + 2.0) / gain,
        }
    }
}
