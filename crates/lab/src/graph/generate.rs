//! Seeded random graphs. They draw from ChaCha, whose stream does not change between releases of `rand`.

use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::Graph;
use super::cliques::{Casts, pairs};
use super::limits::{MAX_EDGES, MAX_USERS, NoMemory, check_graph_memory};

/// A size that a generator cannot make.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum GenerateError {
    /// Too few or too many users.
    #[error("cannot generate {0} users; give --users between 2 and {MAX_USERS}")]
    Users(u32),
    /// A newcomer cannot attach to this many users.
    #[error(
        "a newcomer cannot attach to {attach} users here, within the limit of {MAX_EDGES} edges; give --attach between 1 and {most}"
    )]
    Attach {
        /// What was asked for.
        attach: u32,
        /// The most that fits.
        most: u64,
    },
    /// Too few edges to give everyone a friend, or too many for a sparse graph.
    #[error("casts cannot make {edges} edges among these users; give --edges between {least} and {most}")]
    Edges {
        /// What was asked for.
        edges: u64,
        /// The fewest that fit.
        least: u64,
        /// The most that fit.
        most: u64,
    },
    /// Groups too small to have an edge, or so large that there would be too many.
    #[error("cannot make groups of {size} among these users; give --size between 2 and {most}")]
    Size {
        /// What was asked for.
        size: u32,
        /// The most that fits.
        most: u64,
    },
    /// A size within the limits that there is no memory for.
    #[error(transparent)]
    Memory(#[from] NoMemory),
}

/// Preferential attachment (Barabási and Albert 1999), with `attach · (users − attach)` edges.
///
/// Starts from a star on `attach + 1` users. Each newcomer picks `attach` distinct earlier users, with
/// chances in proportion to their degrees.
pub fn barabasi_albert(users: u32, attach: u32, seed: u64) -> Result<Graph, GenerateError> {
    check_users(users)?;
    let most = u64::from(users - 1).min(MAX_EDGES / u64::from(users));
    if !(1..=most).contains(&attach.into()) {
        return Err(GenerateError::Attach { attach, most });
    }
    check_graph_memory(users.into(), u64::from(users) * u64::from(attach), 16)?;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut edges = Vec::with_capacity(attach as usize * (users - attach) as usize);
    edges.extend((0..attach).map(|v| (attach, v)));
    let mut last_picked_by = vec![0; users as usize];
    for newcomer in attach + 1..users {
        let earlier = edges.len();
        while edges.len() < earlier + attach as usize {
            // A random end of a random edge is a user drawn in proportion to degree.
            let (u, v) = edges[rng.random_range(0..earlier)];
            let pick = if rng.random() { u } else { v };
            if std::mem::replace(&mut last_picked_by[pick as usize], newcomer) != newcomer {
                edges.push((newcomer, pick));
            }
        }
    }
    Ok(Graph::from_edges(users as usize, edges))
}

/// A co-star graph: a union of cliques, with log-normal cast sizes and power-law popularity.
///
/// Every user has a friend. The graph has at most `edges` edges, and at least 99.8% of them.
pub fn casts(users: u32, edges: u64, seed: u64) -> Result<Graph, GenerateError> {
    /// Stars soon know each other, so a dense graph has to be finished with ordinary users.
    const ROUNDS_WITH_STARS: u32 = 8;

    check_users(users)?;
    let least = u64::from(users.div_ceil(2));
    let most = (pairs(users.into()) / 2).clamp(least, MAX_EDGES);
    if !(least..=most).contains(&edges) {
        return Err(GenerateError::Edges { edges, least, most });
    }
    check_graph_memory(3 * u64::from(users), edges, 16)?;
    let mut studio = Studio::new(users, edges, seed);
    let mut made = studio.debuts(edges);
    // Pairs that meet twice add no edge, so each round makes up what the last one fell short by.
    let mut round = 0;
    while edges - made > edges / 500 {
        studio.films(edges - made, round < ROUNDS_WITH_STARS);
        made = studio.casts.edges(users as usize).expect("a round never passes the target");
        round += 1;
    }
    Ok(studio.casts.graph(users as usize, made))
}

/// Groups of `size / 2` to `3 · size / 2` users, dense inside, with about one link out for each user.
///
/// The clustering coefficient is about 0.6 for sizes of 20 and more. Ids say nothing about groups.
pub fn communities(users: u32, size: u32, seed: u64) -> Graph {
    const DENSITY: f64 = 0.66;

    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let order = shuffled(users, &mut rng);
    let size = size.max(2) as usize;
    let mut edges = Vec::new();
    let mut rest = order.as_slice();
    while !rest.is_empty() {
        let group;
        (group, rest) = rest.split_at(rng.random_range(size.div_ceil(2)..=size + size / 2).min(rest.len()));
        for (place, &u) in group.iter().enumerate() {
            edges.extend(group[..place].iter().filter(|_| rng.random_bool(DENSITY)).map(|&v| (u, v)));
        }
    }
    edges.extend((0..users / 2).map(|_| (rng.random_range(0..users), rng.random_range(0..users))));
    Graph::from_edges(users as usize, edges)
}

/// Checks sizes that come from a user before they go to [`communities`].
pub fn check_communities(users: u32, size: u32) -> Result<(), GenerateError> {
    check_users(users)?;
    // A user has fewer than `size` friends on average.
    let most = 2 * MAX_EDGES / u64::from(users);
    if !(2..=most).contains(&size.into()) {
        return Err(GenerateError::Size { size, most });
    }
    Ok(check_graph_memory(users.into(), u64::from(users) * u64::from(size.min(users)) / 2, 24)?)
}

fn check_users(users: u32) -> Result<(), GenerateError> {
    if (2..=MAX_USERS).contains(&users) { Ok(()) } else { Err(GenerateError::Users(users)) }
}

fn shuffled(users: u32, rng: &mut ChaCha8Rng) -> Vec<u32> {
    let mut order: Vec<u32> = (0..users).collect();
    order.shuffle(rng);
    order
}

/// Draws the casts of [`casts`].
struct Studio {
    rng: ChaCha8Rng,
    /// Users from the most popular to the least.
    by_fame: Vec<u32>,
    median_size: f64,
    casts: Casts,
}

impl Studio {
    fn new(users: u32, edges: u64, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let by_fame = shuffled(users, &mut rng);
        let mean_degree = 2.0 * edges as f64 / f64::from(users);
        Self { rng, by_fame, median_size: 2.0 + mean_degree / 12.0, casts: Casts::default() }
    }

    /// Puts every user in one cast, within `budget` edges. Returns the edges made.
    fn debuts(&mut self, budget: u64) -> u64 {
        let order = shuffled(self.by_fame.len() as u32, &mut self.rng);
        let (mut rest, mut made) = (order.as_slice(), 0);
        while rest.len() >= 2 {
            let mut size = self.size().min(rest.len());
            // Enough must be left to pair off everyone else.
            while made + pairs(size as u64) + (rest.len() - size).div_ceil(2) as u64 > budget {
                size -= 1;
            }
            self.casts.push(rest[..size].iter().copied());
            made += pairs(size as u64);
            rest = &rest[size..];
        }
        if let [last] = *rest {
            self.casts.push([last, order[0]]);
            made += 1;
        }
        made
    }

    /// Adds casts that hold `budget` pairs in all.
    fn films(&mut self, mut budget: u64, with_stars: bool) {
        let users = self.by_fame.len();
        let mut cast = Vec::new();
        while budget > 0 {
            let largest = (1 + 8 * budget).isqrt().div_ceil(2) as usize;
            let size = self.size().min(largest).min(users);
            cast.clear();
            for _ in 0..size {
                let rank = if with_stars { self.famous_rank() } else { self.rng.random_range(0..users) };
                cast.push(self.by_fame[rank]);
            }
            cast.sort_unstable();
            cast.dedup();
            budget -= pairs(cast.len() as u64);
            self.casts.push(cast.iter().copied());
        }
    }

    fn size(&mut self) -> usize {
        const SPREAD: f64 = 0.75;
        let normal: f64 = self.rng.sample(StandardNormal);
        ((self.median_size * (SPREAD * normal).exp()) as usize).max(2)
    }

    /// Draws a rank with density ∝ (rank / users + `PLATEAU`)^(−3/4), by inverting its distribution.
    fn famous_rank(&mut self) -> usize {
        /// Sets the largest degree: about 15,000 at the size of the paper's IMDB graph.
        const PLATEAU: f64 = 2.3e-4;
        let root = self.rng.random_range(PLATEAU.sqrt().sqrt()..(1.0 + PLATEAU).sqrt().sqrt());
        let share = (root * root) * (root * root) - PLATEAU;
        ((share * self.by_fame.len() as f64) as usize).min(self.by_fame.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clustering(graph: &Graph) -> f64 {
        3.0 * graph.triangles() as f64 / graph.two_stars() as f64
    }

    #[test]
    fn a_seed_fixes_the_graph() {
        assert_eq!(barabasi_albert(200, 3, 1), barabasi_albert(200, 3, 1));
        assert_ne!(barabasi_albert(200, 3, 1), barabasi_albert(200, 3, 2));
        assert_eq!(casts(200, 900, 1), casts(200, 900, 1));
        assert_ne!(casts(200, 900, 1), casts(200, 900, 2));
        assert_eq!(communities(200, 20, 1), communities(200, 20, 1));
    }

    #[test]
    fn preferential_attachment_makes_hubs_and_an_exact_number_of_edges() {
        let graph = barabasi_albert(5000, 4, 7).unwrap();
        assert_eq!(graph.edges(), 4 * 4996);
        // Uniform attachment would give a largest degree near 4·ln(5000) ≈ 35.
        assert!(graph.max_degree() > 120);
    }

    #[test]
    fn casts_meet_the_edge_target_and_leave_nobody_out() {
        for (users, edges) in [(2, 1), (3, 2), (11, 6), (10, 22), (100, 50), (100, 2475), (5000, 100_000)] {
            for seed in 0..5 {
                let graph = casts(users, edges, seed).unwrap();
                assert!((edges - edges / 500..=edges).contains(&graph.edges()), "{graph:?}");
                assert!((0..users).all(|u| !graph.neighbours(u).is_empty()));
            }
        }
    }

    #[test]
    fn casts_have_stars_and_triangles() {
        let graph = casts(20_000, 400_000, 3).unwrap();
        assert!(graph.max_degree() > 40 * 40);
        assert!(graph.triangles() > 2 * graph.edges());
    }

    #[test]
    fn communities_cluster_at_about_six_tenths() {
        for size in [20, 40, 80] {
            let found = clustering(&communities(2000, size, 5));
            assert!((found - 0.6).abs() < 0.06, "{found} at size {size}");
        }
        assert_eq!(communities(0, 0, 1).users(), 0);
    }

    #[test]
    fn impossible_sizes_are_refused() {
        assert_eq!(barabasi_albert(1, 1, 0), Err(GenerateError::Users(1)));
        assert_eq!(barabasi_albert(5, 5, 0), Err(GenerateError::Attach { attach: 5, most: 4 }));
        assert_eq!(casts(10, 4, 0), Err(GenerateError::Edges { edges: 4, least: 5, most: 22 }));
        assert_eq!(check_communities(MAX_USERS, 40), Err(GenerateError::Size { size: 40, most: 4 }));
        assert_eq!(barabasi_albert(MAX_USERS, 10, 0), Err(GenerateError::Attach { attach: 10, most: 2 }));
        assert!(casts(u32::MAX, u64::MAX, 0).is_err());
    }
}
