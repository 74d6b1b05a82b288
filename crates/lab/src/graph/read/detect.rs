//! Tells a file's format from its first lines.

use memchr::memmem;

use super::cells::{starts_with_word, trim};
use super::{Format, ReadError, matrix_market};

/// How many lines of titles may come before a format shows itself.
const LEADING_LINES: usize = 20;

pub(super) fn format(head: &[u8]) -> Result<Format, ReadError> {
    let lines = || head.split(|&byte| byte == b'\n').map(trim).filter(|line| !line.is_empty());
    if lines().take(LEADING_LINES).any(|line| matrix_market::banner(line).is_some()) {
        return Ok(Format::MatrixMarket);
    }
    let rows: Vec<&[u8]> = lines().filter(|line| !b"#%".contains(&line[0])).take(LEADING_LINES).collect();
    let first = rows.first().copied().unwrap_or_default();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| starts_with_word(first, prefix));
    let text = rows.join(&b' ');
    let other = if starts(&["<!doctype html", "<html"]) {
        "a web page; download the raw file"
    } else if starts(&["<?xml", "<graphml", "<gexf", "<!doctype"]) || first.starts_with(b"<!--") {
        return Ok(Format::GraphMl);
    } else if rows.iter().any(|row| starts_with_word(row, "*vertices")) {
        return Ok(Format::Pajek);
    } else if opens_gml_graph(&text) {
        return Ok(Format::Gml);
    } else if starts(&["version https://git-lfs"]) {
        "a Git LFS pointer; fetch the real file with `git lfs pull`"
    } else if opens_json(&text) {
        "JSON; export an edge list or GraphML, or give --format edge-list"
    } else if starts(&["graph", "digraph", "strict"]) && text.iter().take(80).any(|&byte| byte == b'{') {
        "Graphviz DOT; export an edge list or GraphML, or give --format edge-list"
    } else {
        return Ok(Format::EdgeList);
    };
    Err(ReadError::at(1, format!("this looks like {other}")))
}

fn opens_gml_graph(text: &[u8]) -> bool {
    memmem::find_iter(&text.to_ascii_lowercase(), b"graph").any(|start| {
        text[..start].last().is_none_or(u8::is_ascii_whitespace)
            && text[start + b"graph".len()..].trim_ascii_start().starts_with(b"[")
    })
}

fn opens_json(text: &[u8]) -> bool {
    let [b'{' | b'[', rest @ ..] = text else { return false };
    rest.trim_ascii_start().first().is_some_and(|byte| b"\"{[]}".contains(byte))
}
