//! Exact subgraph counts.
//!
//! Triangles and 4-cycles follow Chiba and Nishizeki (1985): with users ranked by degree, each subgraph is
//! found once, from one extreme of the ranking, in O(m^1.5) steps at worst.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Graph;

impl Graph {
    /// The largest number of friends that a user has.
    pub fn max_degree(&self) -> u32 {
        self.degrees().max().unwrap_or(0) as u32
    }

    /// The number of paths of two edges, closed or not.
    pub fn two_stars(&self) -> u64 {
        self.degrees().map(|d| d * d.saturating_sub(1) / 2).sum()
    }

    /// The number of ways to pick a user and three of their friends.
    pub fn three_stars(&self) -> u128 {
        self.degrees().map(u128::from).filter(|&d| d >= 3).map(|d| d * (d - 1) * (d - 2) / 6).sum()
    }

    /// The number of triangles.
    pub fn triangles(&self) -> u64 {
        // Keeping only edges toward higher degrees bounds every list by √(2m).
        let upward = self.ranked(|u, v| v > u);
        let scratch = || vec![0u8; self.users()];
        let total = sum_over_users(self.users(), scratch, |marked, u| {
            let friends = upward.neighbours(u);
            friends.iter().for_each(|&v| marked[v as usize] = 1);
            let closed = |&v: &u32| -> u64 {
                upward.neighbours(v).iter().map(|&w| u64::from(marked[w as usize])).sum()
            };
            let found: u64 = friends.iter().map(closed).sum();
            friends.iter().for_each(|&v| marked[v as usize] = 0);
            found.into()
        });
        total as u64
    }

    /// The number of cycles of four edges, with or without chords.
    pub fn four_cycles(&self) -> u128 {
        let ranked = self.ranked(|_, _| true);
        let scratch = || (vec![0u32; self.users()], Vec::new());
        sum_over_users(self.users(), scratch, |(paths, reached), u| {
            let below = |v: u32| ranked.neighbours(v).iter().copied().take_while(move |&w| w < u);
            let mut found = 0;
            // Each path u–v–w closes a cycle with every earlier path from u to w.
            for w in below(u).flat_map(below) {
                let earlier = &mut paths[w as usize];
                if *earlier == 0 {
                    reached.push(w);
                }
                found += u128::from(*earlier);
                *earlier += 1;
            }
            reached.drain(..).for_each(|w| paths[w as usize] = 0);
            found
        })
    }

    fn degrees(&self) -> impl Iterator<Item = u64> {
        (0..self.users() as u32).map(|u| self.neighbours(u).len() as u64)
    }

    /// The neighbour lists renumbered by ascending degree, with only the arcs that `keep` accepts.
    fn ranked(&self, keep: impl Fn(u32, u32) -> bool) -> Graph {
        let mut order: Vec<u32> = (0..self.users() as u32).collect();
        order.par_sort_unstable_by_key(|&u| (self.neighbours(u).len(), u));
        let mut rank = vec![0; self.users()];
        for (place, &u) in order.iter().enumerate() {
            rank[u as usize] = place as u32;
        }
        Graph::from_rows(self.users(), self.edges() as usize / 2, |u, rows| {
            let start = rows.len();
            let friends = self.neighbours(order[u as usize]).iter().map(|&v| rank[v as usize]);
            rows.extend(friends.filter(|&v| keep(u, v)));
            rows[start..].sort_unstable();
        })
    }
}

/// Sums `count` over all users on every core.
///
/// The scratch space is as large as the graph, so each thread makes one and takes users from a shared queue;
/// rayon's `map_init` would make one for every split.
fn sum_over_users<S>(
    users: usize,
    scratch: impl Fn() -> S + Sync,
    count: impl Fn(&mut S, u32) -> u128 + Sync,
) -> u128 {
    const BATCH: usize = 64;
    let next = AtomicUsize::new(0);
    let work = |_| {
        let mut scratch = scratch();
        std::iter::repeat_with(|| next.fetch_add(BATCH, Ordering::Relaxed))
            .take_while(|&start| start < users)
            .flat_map(|start| start..users.min(start + BATCH))
            .map(|u| count(&mut scratch, u as u32))
            .sum::<u128>()
    };
    (0..rayon::current_num_threads()).into_par_iter().map(work).sum()
}

#[cfg(test)]
mod tests {
    use super::super::generate;
    use super::*;

    #[test]
    fn complete_graph_has_the_textbook_counts() {
        let graph = Graph::from_edges(6, (0..6).flat_map(|u| (0..u).map(move |v| (u, v))).collect());
        assert_eq!((graph.triangles(), graph.two_stars(), graph.max_degree()), (20, 60, 5));
        assert_eq!((graph.three_stars(), graph.four_cycles()), (60, 45));
    }

    #[test]
    fn empty_graph_counts_nothing() {
        let graph = Graph::from_edges(0, Vec::new());
        assert_eq!((graph.triangles(), graph.four_cycles(), graph.max_degree()), (0, 0, 0));
    }

    #[test]
    fn counts_agree_with_common_neighbours_of_every_pair() {
        let graph = generate::barabasi_albert(150, 6, 1).unwrap();
        let (mut triangles, mut cycles) = (0, 0);
        for (u, v) in (0..150).flat_map(|u| (0..u).map(move |v| (u, v))) {
            let common = graph.neighbours(u).iter().filter(|w| graph.neighbours(v).contains(w)).count();
            triangles += if graph.neighbours(u).contains(&v) { common } else { 0 };
            cycles += common * common.saturating_sub(1) / 2;
        }
        assert_eq!((graph.triangles(), graph.four_cycles()), (triangles as u64 / 3, cycles as u128 / 2));
    }

    #[test]
    fn star_counts_pass_32_bits() {
        let star = Graph::from_edges(100_001, (1..=100_000).map(|v| (0, v)).collect());
        assert_eq!((star.two_stars(), star.three_stars()), (4_999_950_000, 166_661_666_700_000));
    }
}
