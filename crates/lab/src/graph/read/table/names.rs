//! What the names in a header say about its columns.

use crate::graph::read::cells::{Cells, is_number};

/// The usual names of an edge's two ends.
const ENDS: [(&str, &str); 18] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "trg"),
    ("src", "tgt"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("follower", "followed"),
    ("follower", "following"),
    ("user", "friend"),
    ("ego", "alter"),
    ("node", "node"),
];

/// Names of columns that describe an edge.
const ATTRIBUTES: [&str; 12] =
    ["id", "edge", "edgeid", "index", "row", "date", "time", "timestamp", "year", "weight", "type", "label"];

/// Letters and digits, in lower case.
fn folded(cell: &[u8]) -> String {
    cell.iter()
        .filter(|byte| byte.is_ascii_alphanumeric())
        .map(|byte| byte.to_ascii_lowercase() as char)
        .collect()
}

/// The columns of a header that names both ends, as `Source,Target` and `FromNodeId ToNodeId` do.
pub(super) fn usual_ends(header: &Cells) -> Option<[usize; 2]> {
    let names: Vec<String> = header.iter().map(folded).collect();
    let find = |name: &str, but: Option<usize>| {
        ["", "id", "node", "nodeid", "user", "userid", "name"].iter().find_map(|suffix| {
            (0..names.len())
                .find(|&column| Some(column) != but && names[column].strip_prefix(name) == Some(suffix))
        })
    };
    ENDS.iter().find_map(|(source, target)| {
        let source = find(source, None)?;
        Some([source, find(target, Some(source))?])
    })
}

/// The columns of two names that differ only as first and second: `id_1,id_2`, `Person A,Person B`.
/// Labels can do so too, so this alone does not make a header.
pub(super) fn paired_ends(header: &Cells) -> Option<[usize; 2]> {
    let names: Vec<String> = header.iter().take(16).map(folded).collect();
    names.iter().enumerate().find_map(|(first, name)| {
        let twin = [('1', "2"), ('a', "b")].iter().find_map(|&(one, two)| {
            name.strip_suffix(one)
                .filter(|stem| stem.len() > 1 && !is_number(stem.as_bytes()))
                .map(|stem| [stem, two].concat())
        })?;
        Some([first, names.iter().position(|name| *name == twin)?])
    })
}

/// Whether the first two columns of a header cannot both be users.
pub(super) fn starts_with_attribute(header: &Cells) -> bool {
    let is_attribute = |column| ATTRIBUTES.contains(&folded(header.get(column)).as_str());
    is_attribute(1) || is_attribute(0) && header.width() > 2
}

/// Whether a cell could name a column, which an address or a number could not.
pub(super) fn may_be_name(cell: &[u8]) -> bool {
    !is_number(cell) && !cell.iter().any(|byte| b"@/,".contains(byte))
}
