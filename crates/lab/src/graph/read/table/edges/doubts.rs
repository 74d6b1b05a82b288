//! What only the whole of an edge list can show.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Table;
use crate::graph::read::ReadError;
use crate::graph::read::error::{counted, refuse, shown};
use crate::graph::read::lines::Line;
use crate::graph::read::table::{profile::SAME_USERS, sections, weights::Weights};

impl Table<'_, '_> {
    pub(super) fn check_doubts(&mut self) -> Result<(), ReadError> {
        if let Some(doubt) = self.layout.doubt.take()
            && !self.ends_overlap()
        {
            return Err(doubt);
        }
        let edges = &self.builder.edges;
        if edges.len() >= 10 && self.options.project.is_none() && !ends_meet(edges) {
            let note = "no label is in both columns, so there is no triangle; check --columns, or give --project for two kinds of node";
            self.builder.notes.push(note.into());
        }
        let dropped = self.layout.weights.as_ref().map_or(Ok(0), Weights::finish)?;
        if dropped > 0 {
            self.builder.notes.push(format!("dropped {} of weight 0", counted(dropped, "row")));
        }
        let Some(text_row) = &self.first_text_row else { return Ok(()) };
        // A few words among many numbers are a footer, a second header or damage, rather than names.
        if self.text_rows <= 3 && self.rows >= 10 * self.text_rows && !self.options.text_labels {
            let row = shown(&text_row.text);
            refuse!(
                text_row.number,
                "{row} has text where other rows have numbers; remove it, or give --text-labels"
            );
        }
        self.doubtful_comment.as_ref().map_or(Ok(()), |line| Err(comment_or_edge(line)))
    }

    pub(super) fn ends_overlap(&self) -> bool {
        overlap(&self.builder.edges) >= SAME_USERS
    }

    /// At the first heading among the rows: above it, each node would be listed once, and joined to no other.
    pub(super) fn check_not_nodes(&mut self, heading: &Line) -> Result<(), ReadError> {
        self.may_be_nodes = false;
        let (edges, mut nodes) = (&self.builder.edges, FxHashSet::default());
        let are_nodes = edges.iter().all(|&(u, _)| nodes.insert(u))
            && !edges.iter().any(|(u, v)| u != v && nodes.contains(v));
        if are_nodes { Err(sections::refusal(heading.number)) } else { Ok(()) }
    }
}

/// The share of labels that are in both columns. Where they are many, a part of them tells.
fn overlap(edges: &[(u32, u32)]) -> f64 {
    let sides_of = |one_in: usize| {
        let (highest, mut sides) = (u32::MAX / one_in as u32, FxHashMap::<u32, u8>::default());
        let ends = edges.iter().flat_map(|&(u, v)| [(u, 1), (v, 2)]);
        for (id, side) in ends.filter(|(id, _)| id.wrapping_mul(0x9e37_79b1) <= highest) {
            *sides.entry(id).or_default() |= side;
        }
        sides
    };
    let sides = Some(sides_of(1 + (edges.len() >> 16)))
        .filter(|sides| sides.len() > 100)
        .unwrap_or_else(|| sides_of(1));
    sides.values().filter(|&&side| side == 3).count() as f64 / sides.len().max(1) as f64
}

/// Whether any label is in both columns. In most graphs the first few tried are.
fn ends_meet(edges: &[(u32, u32)]) -> bool {
    let firsts: FxHashSet<u32> = edges.iter().step_by(1 + edges.len() / 4096).map(|&(u, _)| u).collect();
    edges.iter().any(|(_, v)| firsts.contains(v)) || overlap(edges) > 0.0
}

pub(in crate::graph::read::table) fn comment_or_edge(line: &Line) -> ReadError {
    let row = shown(&line.text);
    ReadError::at(
        line.number,
        format!("{row} may be a comment or an edge; give --comments '#%' or --comments none"),
    )
}
