//! Files that list their nodes first and their edges after, such as TGF. The nodes are no edges.

use rustc_hash::FxHashSet;

use super::names::usual_ends;
use super::sample::Sample;
use crate::graph::read::ReadError;
use crate::graph::read::cells::{Cells, is_number, trim};
use crate::graph::read::lines::Line;

/// Whether a line may open a section of edges: TGF's lone `#`, a heading, or a second header.
pub(super) fn opens_edges(line: &[u8]) -> bool {
    let line = trim(line);
    let word: Vec<u8> = line
        .iter()
        .take(16)
        .filter(|byte| byte.is_ascii_alphanumeric())
        .map(u8::to_ascii_lowercase)
        .collect();
    line == b"#" || line.len() < 16 && matches!(&word[..], b"edges" | b"links" | b"arcs" | b"tiedata")
}

/// Refuses a sample in which rows of nodes come before rows that join them.
pub(super) fn check(sample: &Sample) -> Result<(), ReadError> {
    let mut nodes = FxHashSet::default();
    let mut comments = sample.comments.iter().peekable();
    for (place, line) in sample.rows.iter().enumerate() {
        let mut above = std::iter::from_fn(|| comments.next_if(|comment| comment.number < line.number));
        let heading = above
            .by_ref()
            .filter(|comment| opens_edges(&comment.text))
            .last()
            .map(|comment| (comment.number, place));
        let row = loosely_split(line);
        let own = || {
            (opens_edges(&line.text) || !is_number(row.get(0)) && usual_ends(&row).is_some())
                .then_some((line.number - u64::from(row.len() > 1), place + 1))
        };
        if let Some((last, first_edge)) = heading.or_else(own).filter(|_| nodes.len() >= 2) {
            let edges: Vec<Cells> = sample.rows[first_edge..].iter().take(3).map(loosely_split).collect();
            let joins_nodes = |row: &Cells| {
                nodes.contains(row.get(0)) && nodes.contains(row.get(1)) && row.get(0) != row.get(1)
            };
            let mut earlier = sample.rows[..place].iter().map(loosely_split);
            if edges.iter().any(joins_nodes) && !earlier.any(|row| joins_nodes(&row)) {
                return Err(refusal(last));
            }
            return Ok(());
        }
        // Each node is listed once.
        if !nodes.insert(row.get(0).to_vec()) {
            break;
        }
    }
    Ok(())
}

/// The edges start after line `last`.
pub(super) fn refusal(last: u64) -> ReadError {
    ReadError::at(
        last,
        format!(
            "the rows down to here list nodes, not edges; give --skip-lines {last}, which leaves out users who have no friends"
        ),
    )
}

/// The sections may differ in their delimiter.
fn loosely_split(line: &Line) -> Cells {
    let splits = b"\t;, ".iter().map(|&mark| Cells::of(&line.text, mark));
    let mut splits: Vec<Cells> = splits.collect();
    let best =
        splits.iter().position(|cells| cells.filled() >= 2 && !cells.get(0).contains(&b' ')).unwrap_or(2);
    splits.swap_remove(best)
}
