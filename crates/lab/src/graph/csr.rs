//! The graph type, stored as compressed sparse rows.

use std::fmt;
use std::io::{self, BufWriter, Write};

use rayon::prelude::*;

/// Precedes the number of users in the edge lists that we write.
pub(super) const USERS_COMMENT: &str = "Users, numbered from 0:";

const BANDS: usize = 16;

/// An undirected graph without loops or repeated edges, on users `0..users()`.
#[derive(Clone, PartialEq, Eq)]
pub struct Graph {
    /// User `u`'s neighbours are `targets[starts[u]..starts[u + 1]]`.
    starts: Vec<usize>,
    targets: Vec<u32>,
}

impl Graph {
    /// Builds a graph from edges in any order and direction, dropping loops and repeats.
    ///
    /// # Panics
    /// If an edge names a user that is not below `users`.
    pub fn from_edges(users: usize, mut edges: Vec<(u32, u32)>) -> Self {
        edges.retain(|(u, v)| u != v);
        edges.iter_mut().for_each(|edge| *edge = (edge.0.min(edge.1), edge.0.max(edge.1)));
        sort_pairs(&mut edges);
        edges.dedup();

        let mut starts = vec![0; users + 1];
        for &(u, v) in &edges {
            starts[u as usize + 1] += 1;
            starts[v as usize + 1] += 1;
        }
        for u in 0..users {
            starts[u + 1] += starts[u];
        }
        let mut targets = vec![0; 2 * edges.len()];
        // Scattered writes cost more than reading the edges again, so the lists fill a band of users at a time.
        let band = users.div_ceil(BANDS).max(1);
        let mut rest = targets.as_mut_slice();
        let bands: Vec<_> = (0..users)
            .step_by(band)
            .map(|first| {
                let bounds = &starts[first..=users.min(first + band)];
                let lists = rest.split_off_mut(..bounds[bounds.len() - 1] - bounds[0]);
                (first as u32, bounds, lists.expect("the bands share out the targets"))
            })
            .collect();
        bands.into_par_iter().for_each(|(first, bounds, lists)| fill_band(&edges, first, bounds, lists));
        Self { starts, targets }
    }

    /// Builds a graph from `fill`, which appends each user's sorted neighbours in turn.
    pub(super) fn from_rows(users: usize, edges: usize, mut fill: impl FnMut(u32, &mut Vec<u32>)) -> Self {
        let mut starts = Vec::with_capacity(users + 1);
        let mut targets = Vec::with_capacity(2 * edges);
        starts.push(0);
        for u in 0..users as u32 {
            fill(u, &mut targets);
            starts.push(targets.len());
        }
        Self { starts, targets }
    }

    /// The number of users, those without friends included.
    pub fn users(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of edges, each counted once.
    pub fn edges(&self) -> u64 {
        self.targets.len() as u64 / 2
    }

    /// The neighbours of `u`, in ascending order.
    #[inline]
    pub fn neighbours(&self, u: u32) -> &[u32] {
        &self.targets[self.starts[u as usize]..self.starts[u as usize + 1]]
    }

    /// The subgraph among `keep`, which is sorted; `keep[i]` becomes user `i`.
    pub fn induced(&self, keep: &[u32]) -> Self {
        assert!(keep.is_sorted_by(|a, b| a < b), "the users to keep must be sorted and distinct");
        let mut renumbered = vec![None; self.users()];
        for (new, &old) in keep.iter().enumerate() {
            renumbered[old as usize] = Some(new as u32);
        }
        Self::from_rows(keep.len(), 0, |u, row| {
            row.extend(self.neighbours(keep[u as usize]).iter().filter_map(|&v| renumbered[v as usize]));
        })
    }

    /// Writes a SNAP edge list, with a comment from which our reader restores users who have no friends.
    pub fn write_edge_list(&self, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, out);
        writeln!(out, "# Nodes: {} Edges: {}", self.users(), self.edges())?;
        writeln!(out, "# {USERS_COMMENT} {}", self.users())?;
        for u in 0..self.users() as u32 {
            let prefix = format!("{u} ");
            for v in self.neighbours(u).iter().filter(|&&v| v > u) {
                out.write_all(prefix.as_bytes())?;
                writeln!(out, "{v}")?;
            }
        }
        out.flush()
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph").field("users", &self.users()).field("edges", &self.edges()).finish()
    }
}

/// Fills the `lists` of the users from `first` on, which start and end at `bounds`.
///
/// The edges are sorted, so each list fills in ascending order.
fn fill_band(edges: &[(u32, u32)], first: u32, bounds: &[usize], lists: &mut [u32]) {
    let mut next: Vec<usize> = bounds[..bounds.len() - 1].iter().map(|start| start - bounds[0]).collect();
    let end = first + next.len() as u32;
    let mut add = |from: u32, to: u32| {
        if let Some(place) = next.get_mut(from.wrapping_sub(first) as usize) {
            lists[*place] = to;
            *place += 1;
        }
    };
    for &(u, v) in edges.iter().take_while(|&&(u, _)| u < end) {
        add(u, v);
        add(v, u);
    }
}

/// Sorts pairs by one 64-bit comparison, which is faster than comparing tuples.
pub(super) fn sort_pairs(pairs: &mut [(u32, u32)]) {
    pairs.par_sort_unstable_by_key(|&(u, v)| u64::from(u) << 32 | u64::from(v));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loops_and_repeats_are_dropped_and_lists_are_sorted() {
        let graph = Graph::from_edges(5, vec![(2, 3), (1, 1), (3, 2), (2, 0), (2, 1), (2, 3)]);
        assert_eq!((graph.users(), graph.edges()), (5, 3));
        assert_eq!(graph.neighbours(2), [0, 1, 3]);
        assert!(graph.neighbours(4).is_empty());
    }

    #[test]
    fn induced_subgraph_is_renumbered_in_order() {
        let graph = Graph::from_edges(5, vec![(0, 1), (1, 3), (3, 4), (2, 4)]);
        assert_eq!(graph.induced(&[1, 3, 4]), Graph::from_edges(3, vec![(0, 1), (1, 2)]));
    }
}
