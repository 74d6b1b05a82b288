//! Collects what a reader finds and makes the graph: numbers the users, projects, drops and counts.

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{counted, refuse, shown};
use super::labels::Labels;
use super::{Loaded, Options, ReadError, Side};
use crate::graph::Graph;
use crate::graph::cliques::{Casts, pairs};
use crate::graph::csr::sort_pairs;
use crate::graph::limits::{
    MAX_CAST, MAX_CAST_PAIRS, MAX_EDGES, MAX_USERS, NoMemory, check_graph_memory, check_memory,
};

/// A file may declare this many users, and [`USERS_PER_EDGE`] more for each edge that it lists.
/// So a few bytes cannot claim gigabytes.
const FREE_USERS: u64 = 2_000_000;
const USERS_PER_EDGE: u64 = 10;

pub(super) struct Builder<'a> {
    options: &'a Options,
    pub labels: Labels,
    /// Pairs of label ids, as listed.
    pub edges: Vec<(u32, u32)>,
    pub notes: Vec<String>,
    /// As in [`Loaded`].
    pub reading: String,
    pub is_ordinary: bool,
    /// How many ends were marked as missing, and the first such mark.
    missing: Option<(u64, String)>,
    declared: Option<Declared>,
    nodes: FxHashSet<u32>,
    /// Ends of edges for which no node has been listed yet, with the line and the label to complain of.
    awaited: FxHashMap<u32, (u64, String)>,
}

#[derive(Clone, Copy)]
struct Declared {
    users: u64,
    line: u64,
    /// Whether ids are already users' numbers.
    numbered: bool,
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a Options, reading: &str) -> Self {
        let (labels, edges, notes, nodes, awaited) = Default::default();
        Self {
            options,
            labels,
            edges,
            notes,
            reading: reading.into(),
            is_ordinary: false,
            missing: None,
            declared: None,
            nodes,
            awaited,
        }
    }

    /// Declares a matrix. The reader then gives only rows and columns within it, counted from 0.
    pub fn declare_matrix(&mut self, rows: u64, columns: u64, line: u64) -> Result<(), ReadError> {
        check_declared(rows.max(columns), line)?;
        if rows != columns {
            self.require_projection(&format!("a matrix of {rows} rows and {columns} columns"), line)?;
        }
        let users = if self.options.project == Some(Side::Rows) { rows } else { columns };
        self.declared = Some(Declared { users, line, numbered: true });
        Ok(())
    }

    /// Declares how many users there are, but not their labels. Those in no edge come last.
    pub fn declare_count(&mut self, users: u64, line: u64) -> Result<(), ReadError> {
        check_declared(users, line)?;
        if !self.projects() {
            self.declared = Some(Declared { users, line, numbered: false });
        }
        Ok(())
    }

    pub fn projects(&self) -> bool {
        self.options.project.is_some()
    }

    pub fn require_projection(&self, what: &str, line: u64) -> Result<(), ReadError> {
        if !self.projects() {
            refuse!(
                line,
                "{what} joins two kinds of node; give --project columns or --project rows to name the side \
                 that holds the users"
            );
        }
        Ok(())
    }

    /// Adds an edge between two ids.
    pub fn edge(&mut self, u: u32, v: u32, line: u64) -> Result<(), ReadError> {
        self.make_room(1, line)?;
        self.edges.push((u, v));
        Ok(())
    }

    /// Makes room for `more` edges, so that pushing them cannot abort.
    #[inline]
    pub fn make_room(&mut self, more: usize, line: u64) -> Result<(), ReadError> {
        make_room(&mut self.edges, more, line)
    }

    pub fn check_users(&self, users: usize) -> Result<(), ReadError> {
        if users > MAX_USERS as usize {
            return Err(ReadError::new(format!("the file passes the limit of {MAX_USERS} users")));
        }
        // A list or a table of users is about to double.
        Ok(if users.is_power_of_two() { check_memory(32 * users as u64) } else { Ok(()) }?)
    }

    /// Adds a user who may be in no edge. In a projection, only edges tell the sides apart.
    pub fn user(&mut self, id: u32) -> Result<(), ReadError> {
        if !self.projects() && self.nodes.insert(id) { self.check_users(self.nodes.len()) } else { Ok(()) }
    }

    /// Counts an edge that was left out because `mark` stood for one of its ends.
    pub fn skip_missing(&mut self, mark: &[u8]) {
        self.missing.get_or_insert_with(|| (0, shown(mark))).0 += 1;
    }

    pub fn note_titles(&mut self, titles: usize, first: &[u8]) {
        self.notes.push(format!(
            "skipped {}, starting with {}",
            counted(titles as u64, "title row"),
            shown(first)
        ));
    }

    /// Adds a user, in a format that lists them all.
    pub fn node(&mut self, label: &[u8], line: u64) -> Result<(), ReadError> {
        let id = self.labels.id(label, line)?;
        if !self.nodes.insert(id) {
            refuse!(line, "a second node has the id {}; give each its own", shown(label));
        }
        self.awaited.remove(&id);
        self.check_users(self.nodes.len())
    }

    /// Adds an edge between users that [`Builder::node`] has added or will add.
    pub fn edge_between_nodes(&mut self, ends: [&[u8]; 2], line: u64) -> Result<(), ReadError> {
        let ids = [self.labels.id(ends[0], line)?, self.labels.id(ends[1], line)?];
        for (id, label) in ids.into_iter().zip(ends).filter(|(id, _)| !self.nodes.contains(id)) {
            self.awaited.entry(id).or_insert_with(|| (line, shown(label)));
        }
        self.edge(ids[0], ids[1], line)
    }

    pub fn finish(mut self) -> Result<Loaded, ReadError> {
        if let Some((line, label)) = self.awaited.values().min() {
            refuse!(*line, "an edge names {label}, but no node has that id; add the node or remove the edge");
        }
        let declared = self.declared.filter(|_| !self.options.drop_isolated);
        if let Some(Declared { users, line, .. }) = declared
            && users > FREE_USERS + USERS_PER_EDGE * self.edges.len() as u64
        {
            let edges = counted(self.edges.len() as u64, "edge");
            refuse!(line, "{users} users are too many to declare for {edges}; give --drop-isolated");
        }
        let mut notes = std::mem::take(&mut self.notes);
        if let Some((count, mark)) = &self.missing {
            let edges = counted(*count, "edge");
            notes.push(format!(
                "left out {edges} with a missing end, such as {mark}; --text-labels makes that a user"
            ));
        }
        let (reading, is_ordinary) = (std::mem::take(&mut self.reading), self.is_ordinary);
        if let Some(label) = self.labels.stray_encoding().map(shown) {
            notes.push(format!("{label} is not UTF-8 like other labels, so one user may be counted as two"));
        }
        let options = self.options;
        let mut graph = match options.project {
            Some(side) => self.projected(side, declared)?,
            None => self.simple(declared, &mut notes)?,
        };
        if options.drop_isolated {
            let keep: Vec<u32> =
                (0..graph.users() as u32).filter(|&u| !graph.neighbours(u).is_empty()).collect();
            graph = graph.induced(&keep);
        }
        Ok(Loaded { is_ordinary, ..loaded(graph, reading, notes)? })
    }

    fn simple(self, declared: Option<Declared>, notes: &mut Vec<String>) -> Result<Graph, ReadError> {
        let Self { labels, mut edges, nodes, .. } = self;
        let mut users = declared.map_or(0, |declared| declared.users as usize);
        if !declared.is_some_and(|declared| declared.numbered) {
            let ids = edges.iter().flat_map(|&(u, v)| [u, v]).chain(nodes.iter().copied());
            let mut numbering = labels.number(ids)?;
            edges.iter_mut().flat_map(|(u, v)| [u, v]).for_each(|id| numbering.apply(id));
            users = users.max(numbering.users);
        }
        let listed = edges.len() as u64;
        check_graph_memory(users as u64, listed, 8)?;
        let loops = edges.iter().filter(|(u, v)| u == v).count() as u64;
        let graph = Graph::from_edges(users, edges);
        if graph.edges() < listed {
            let repeats = counted(listed - loops - graph.edges(), "repeated or reversed edge");
            notes.push(format!("dropped {} and {repeats}", counted(loops, "loop")));
        }
        Ok(graph)
    }

    fn projected(self, side: Side, declared: Option<Declared>) -> Result<Graph, ReadError> {
        let Self { labels, edges: mut roles, .. } = self;
        if side == Side::Rows {
            roles.iter_mut().for_each(|(cast, user)| std::mem::swap(cast, user));
        }
        let users = match declared {
            Some(declared) => declared.users as usize,
            None => number_members(labels, &mut roles)?,
        };
        co_stars(users, roles)
    }
}

/// Makes room for `more` edges or roles, within the limit.
#[inline]
pub(super) fn make_room(pairs: &mut Vec<(u32, u32)>, more: usize, line: u64) -> Result<(), ReadError> {
    if pairs.len() as u64 > MAX_EDGES {
        refuse!(line, "the file passes the limit of {MAX_EDGES} edges");
    }
    Ok(pairs.try_reserve(more).map_err(|_| NoMemory(16 * pairs.len() as u64))?)
}

fn check_declared(users: u64, line: u64) -> Result<(), ReadError> {
    if users > MAX_USERS.into() {
        refuse!(line, "the declared size passes the limit of {MAX_USERS} users; check this line");
    }
    Ok(())
}

/// Turns the second of each (cast, id) into a user, and returns the number of users.
pub(super) fn number_members(labels: Labels, roles: &mut [(u32, u32)]) -> Result<usize, ReadError> {
    let mut numbering = labels.number(roles.iter().map(|&(_, id)| id))?;
    roles.iter_mut().for_each(|(_, id)| numbering.apply(id));
    Ok(numbering.users)
}

/// Joins the users who share a cast, given as (cast, user) in any order.
pub(super) fn co_stars(users: usize, mut roles: Vec<(u32, u32)>) -> Result<Graph, ReadError> {
    sort_pairs(&mut roles);
    roles.dedup();
    let past = |limit| {
        ReadError::new(format!("joining co-stars passes the limit of {limit}; use fewer or smaller casts"))
    };
    let groups = || roles.chunk_by(|a, b| a.0 == b.0);
    if groups().any(|cast| cast.len() > MAX_CAST) {
        return Err(past(format!("{MAX_CAST} users in one cast")));
    }
    if groups().map(|cast| pairs(cast.len() as u64)).sum::<u64>() > MAX_CAST_PAIRS {
        return Err(past(format!("{MAX_CAST_PAIRS} pairs, repeats included")));
    }
    check_graph_memory(2 * users as u64, roles.len() as u64, 24)?;
    let mut casts = Casts::default();
    groups().for_each(|cast| casts.push(cast.iter().map(|&(_, user)| user)));
    let edges = casts.edges(users).ok_or_else(|| past(format!("{MAX_EDGES} edges")))?;
    check_graph_memory(2 * users as u64, edges, 12)?;
    Ok(casts.graph(users, edges))
}

pub(super) fn loaded(graph: Graph, reading: String, notes: Vec<String>) -> Result<Loaded, ReadError> {
    if graph.users() == 0 {
        return Err(ReadError::new("the file holds no edges; check that it is the right one, and complete"));
    }
    Ok(Loaded { graph, reading, is_ordinary: false, notes })
}
