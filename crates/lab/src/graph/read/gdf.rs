//! GDF, from Gephi and GUESS: a table of nodes under `nodedef>`, then one of edges under `edgedef>`.

use super::ReadError;
use super::builder::Builder;
use super::cells::{Cells, starts_with_word, trim};
use super::error::{refuse, shown};
use super::lines::{Line, Lines};

pub(super) fn read(mut lines: Lines<'_>, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let (mut line, mut in_edges) = (Line::default(), false);
    while lines.advance(&mut line)? {
        let text = trim(&line.text);
        let starts = |word: &str| starts_with_word(text, word) && text[word.len()..].starts_with(b">");
        if starts("nodedef") || starts("edgedef") {
            in_edges = starts("edgedef");
            continue;
        }
        // Only the leading cells matter, and later ones may be quoted in either of two ways.
        let needed = 1 + usize::from(in_edges);
        let ends = memchr::memchr_iter(b',', text).chain([text.len()]).take(64);
        let cells = ends
            .map(|end| Cells::of(&text[..end], b','))
            .find(|cells| cells.filled() == needed && cells.len() == needed);
        let Some(cells) = cells else {
            refuse!(line.number, "{} does not start with a node, or with an edge's two; fix it", shown(text));
        };
        if in_edges {
            builder.edge_between_nodes([cells.get(0), cells.get(1)], line.number)?;
        } else {
            builder.node(cells.get(0), line.number)?;
        }
    }
    Ok(())
}
