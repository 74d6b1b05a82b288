//! The one-round baseline, "ARR (unbiased)" in the paper: the server counts triangles in E′ itself.

use super::{
    design::{Build, Description, Design, Knobs},
    randomized_row::RowRandomizer,
    rounds::{FirstRound, SecondRound},
};
use crate::{
    MAX_USERS,
    epsilon::Epsilon,
    error::{ParameterError, PlanError},
    estimate::{Estimate, Interval, Shape},
    kind::Kind,
    pairs,
    request::Request,
    settings::{Clipping, Settings},
    size::{Cost, Homes, Size},
};

/// The most steps that a count may take; about a minute of one core.
const MAX_WORK: f64 = 1e11;
/// Above this share of ones, rows are counted as bitmaps.
const DENSE: f64 = 1.0 / 64.0;

/// The one-round mechanism with checked parameters.
#[derive(Clone, Debug)]
pub struct OneRound {
    randomizer: RowRandomizer,
}

/// The subgraph counts of a noisy graph.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// Its triangles.
    pub triangles: u64,
    /// Each user's degree in it.
    pub degrees: Vec<u32>,
}

/// E′ among participants, renumbered by rank.
pub struct NoisyGraph {
    dense: bool,
    /// A row is a bitmap when `dense`, and otherwise a list of ranks.
    rows: Vec<Box<[u32]>>,
    degrees: Vec<u32>,
    /// Each roster index's rank among participants.
    ranks: Vec<Option<u32>>,
}

impl NoisyGraph {
    /// An empty graph, for the rows that `randomizer` draws.
    pub fn new(randomizer: &RowRandomizer) -> Self {
        Self {
            dense: randomizer.noise_rate() > DENSE,
            rows: Vec::new(),
            degrees: Vec::new(),
            ranks: Vec::new(),
        }
    }

    /// Adds the next roster index's row, or `None` if she sent none. Her column is then deleted.
    pub fn push(&mut self, members: Option<&[u32]>) {
        let rank = self.rows.len();
        self.ranks.push(members.map(|_| rank as u32));
        let Some(members) = members else { return };
        let members: Vec<u32> = members.iter().filter_map(|&index| self.ranks[index as usize]).collect();
        members.iter().for_each(|&member| self.degrees[member as usize] += 1);
        self.degrees.push(members.len() as u32);
        if !self.dense {
            return self.rows.push(members.into());
        }
        let mut words = vec![0; rank.div_ceil(32)];
        members.iter().for_each(|&member| words[member as usize / 32] |= 1 << (member % 32));
        self.rows.push(words.into());
    }

    /// The number of participants.
    pub fn users(&self) -> usize {
        self.rows.len()
    }

    /// The triangles whose highest corner has `rank`.
    pub fn triangles_below(&self, rank: usize) -> u64 {
        let own = &self.rows[rank];
        if self.dense {
            let members = (0..rank).filter(|&k| own[k / 32] >> (k % 32) & 1 == 1);
            let shared =
                |k: usize| self.rows[k].iter().zip(own).map(|(a, b)| (a & b).count_ones()).sum::<u32>();
            return members.map(|k| u64::from(shared(k))).sum();
        }
        let mut marks = vec![0u64; rank.div_ceil(64)];
        own.iter().for_each(|&j| marks[j as usize / 64] |= 1 << (j % 64));
        own.iter()
            .flat_map(|&k| &self.rows[k as usize])
            .map(|&j| marks[j as usize / 64] >> (j % 64) & 1)
            .sum()
    }

    /// The census, given the sum of [`Self::triangles_below`], which a caller may share among threads.
    pub fn census(self, triangles: u64) -> Census {
        Census { triangles, degrees: self.degrees }
    }
}

impl Build for OneRound {
    const KNOBS: Knobs = Knobs { clippings: &[], beta: &[], sampling: true, bits_per_friend: false };

    fn new(settings: &Settings) -> Result<Self, ParameterError> {
        if settings.clustering {
            return Err(ParameterError::OneRoundClustering);
        }
        Ok(Self { randomizer: RowRandomizer::new(settings, settings.triangle_budget(), 1)? })
    }

    fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError> {
        let open = Settings { clipping: Clipping::default(), ..open };
        RowRandomizer::fit::<Self>(request, open, size, open.triangle_budget(), 1)
    }
}

impl Design for OneRound {
    fn describe(&self) -> Description {
        Description {
            sampling: Some(self.randomizer.sampling()),
            sent: "one randomized row",
            ..Description::default()
        }
    }

    fn first_round(&self) -> &dyn FirstRound {
        &self.randomizer
    }

    fn second_round(&self) -> Option<&dyn SecondRound> {
        None
    }

    fn cost(&self, size: Size) -> Cost {
        self.randomizer.cost(size)
    }

    fn forecast(&self, size: Size, _: Option<Homes>) -> (Cost, f64) {
        let users = f64::from(size.users);
        (
            self.cost(size),
            self.variance(users, users * size.mean_degree / 2.0, Shape::typical(size).triangles),
        )
    }

    fn is_countable(&self, size: Size) -> bool {
        let density = self.randomizer.density(size);
        f64::from(size.users).powi(3) / 6.0 * density * density.min(DENSE) <= MAX_WORK
    }
}

impl OneRound {
    /// Warner's randomized response at a cost of `epsilon`.
    pub fn warner(epsilon: f64) -> Result<Self, ParameterError> {
        let epsilon = Epsilon::new(epsilon)?;
        let keep_rate = RowRandomizer::max_keep_rate(epsilon.whole());
        Self::new(&Settings { keep_rate, ..Settings::blank(Kind::OneRound, epsilon) })
    }

    /// What draws the rows.
    pub fn randomizer(&self) -> &RowRandomizer {
        &self.randomizer
    }

    /// Decodes a row that passed the check at upload.
    pub fn members(&self, row: &[u8]) -> Vec<u32> {
        self.randomizer.code().decode_indices(row, MAX_USERS).unwrap_or_default()
    }

    /// The estimate's variance, for a graph with these counts.
    fn variance(&self, users: f64, edges: f64, triangles: f64) -> f64 {
        let (keep, noise) = (self.randomizer.keep_rate(), self.randomizer.noise_rate());
        let [absent, present] = [noise, keep].map(|rate| rate * (1.0 - rate) / (keep - noise).powi(2));
        let triples = users * (users - 1.0) * (users - 2.0) / 6.0;
        // Squared common-friend counts; the bound from Cauchy–Schwarz, tripled for their spread.
        let shared = 3.0 * (3.0 * triangles).powi(2) / edges.max(1.0);
        (triples * absent.powi(3) + edges * users * present * absent.powi(2) + shared * present).max(0.0)
    }

    /// Sums Π (bit − μρ)/(μ − μρ) over the three pairs of every triple of users. Each factor has
    /// mean 1 for an edge and 0 otherwise, and they are independent, so the sum is unbiased.
    pub fn estimate(&self, census: &Census) -> Estimate {
        let (noise, gain) =
            (self.randomizer.noise_rate(), self.randomizer.keep_rate() - self.randomizer.noise_rate());
        let users = census.degrees.len() as f64;
        let all_pairs = pairs(census.degrees.len() as u64) as f64;
        let edges = census.degrees.iter().map(|&degree| u64::from(degree)).sum::<u64>() as f64 / 2.0;
        let wedges =
            census.degrees.iter().map(|&degree| u128::from(pairs(degree.into()))).sum::<u128>() as f64;
        let triangles = (census.triangles as f64 - noise * wedges + noise.powi(2) * edges * (users - 2.0)
            - noise.powi(3) * all_pairs * (users - 2.0) / 3.0)
            / gain.powi(3);

        let true_edges = ((edges - noise * all_pairs) / gain).clamp(0.0, all_pairs);
        // No graph with m edges has more than (2m)^1.5 / 6 triangles; noise alone may claim so.
        let possible = triangles.clamp(0.0, (2.0 * true_edges).powf(1.5) / 6.0);
        let beyond_noise = (possible - 2.0 * self.variance(users, true_edges, 0.0).sqrt()).max(0.0);
        let std_error = self.variance(users, true_edges, beyond_noise).sqrt();
        Estimate {
            triangles: Interval::around(triangles, std_error),
            row_std_error: std_error,
            ..Estimate::default()
        }
    }
}
