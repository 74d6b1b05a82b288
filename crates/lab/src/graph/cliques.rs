//! Unions of cliques: the graph that joins everyone who shares a cast.

use super::Graph;
use super::limits::MAX_EDGES;

/// Casts, stored end to end.
#[derive(Default)]
pub(super) struct Casts {
    members: Vec<u32>,
    ends: Vec<usize>,
}

impl Casts {
    /// Adds a cast of distinct users.
    pub fn push(&mut self, cast: impl IntoIterator<Item = u32>) {
        self.members.extend(cast);
        self.ends.push(self.members.len());
    }

    /// The number of distinct pairs that share a cast, or `None` past [`MAX_EDGES`].
    pub fn edges(&self, users: usize) -> Option<u64> {
        // One oversized cast settles it without any walking.
        if (0..self.ends.len()).any(|cast| pairs(self.cast(cast).len() as u64) > MAX_EDGES) {
            return None;
        }
        let mut walk = Walk::new(self, users);
        let mut row = Vec::new();
        let arcs = (0..users as u32).try_fold(0, |arcs, u| {
            row.clear();
            walk.co_stars(u, &mut row);
            Some(arcs + row.len() as u64).filter(|&arcs| arcs <= 2 * MAX_EDGES)
        });
        arcs.map(|arcs| arcs / 2)
    }

    /// The graph, given its size from [`Casts::edges`]. Pairs that share many casts are never stored twice.
    pub fn graph(&self, users: usize, edges: u64) -> Graph {
        let mut walk = Walk::new(self, users);
        Graph::from_rows(users, edges as usize, |u, rows| {
            let start = rows.len();
            walk.co_stars(u, rows);
            rows[start..].sort_unstable();
        })
    }

    fn cast(&self, index: usize) -> &[u32] {
        &self.members[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }
}

/// The number of pairs among `size` users.
pub(super) fn pairs(size: u64) -> u64 {
    size * size.saturating_sub(1) / 2
}

/// Lists each user's co-stars, once for each user.
struct Walk<'a> {
    casts: &'a Casts,
    casts_of: Vec<Vec<u32>>,
    last_met_by: Vec<u32>,
}

impl<'a> Walk<'a> {
    fn new(casts: &'a Casts, users: usize) -> Self {
        let mut casts_of = vec![Vec::new(); users];
        for index in 0..casts.ends.len() {
            casts.cast(index).iter().for_each(|&u| casts_of[u as usize].push(index as u32));
        }
        Self { casts, casts_of, last_met_by: vec![u32::MAX; users] }
    }

    fn co_stars(&mut self, u: u32, out: &mut Vec<u32>) {
        self.last_met_by[u as usize] = u;
        for &index in &self.casts_of[u as usize] {
            for &v in self.casts.cast(index as usize) {
                if std::mem::replace(&mut self.last_met_by[v as usize], u) != u {
                    out.push(v);
                }
            }
        }
    }
}
