//! Tells a file's format from its first lines.

use memchr::memmem;

use super::cells::{is_digits, starts_with_word, trim, words};
use super::{Format, ReadError, matrix_market};

/// How many lines of titles may come before a format shows itself.
const LEADING_LINES: usize = 20;

pub(super) fn format(head: &[u8]) -> Result<Format, ReadError> {
    let lines = || head.split(|&byte| byte == b'\n').map(trim).filter(|line| !line.is_empty());
    if lines().take(LEADING_LINES).any(|line| matrix_market::banner(line).is_some()) {
        return Ok(Format::MatrixMarket);
    }
    let is_comment = |line: &[u8]| {
        matches!(
            line,
            [b'#' | b'%', ..]
                | [b'/', b'/' | b'*', ..]
                | [b'*', b' ' | b'/', ..]
                | [b'c']
                | [b'c', b' ', ..]
                | [b'`', b'`', b'`', ..]
        )
    };
    let rows: Vec<&[u8]> = lines().filter(|line| !is_comment(line)).take(LEADING_LINES).collect();
    let first = rows.first().copied().unwrap_or_default();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| starts_with_word(first, prefix));
    let text = rows.join(&b' ');
    let other = if starts(&["<!doctype html", "<html"]) {
        "a web page; download the raw file"
    } else if starts(&["<?xml", "<graphml", "<gexf", "<!doctype"]) || first.starts_with(b"<!--") {
        return Ok(Format::GraphMl);
    } else if rows.iter().any(|row| starts_with_word(row, "*vertices")) {
        return Ok(Format::Pajek);
    } else if first.to_ascii_lowercase().starts_with(b"nodedef>") {
        return Ok(Format::Gdf);
    } else if (0..rows.len()).any(|place| opens_dot(&rows[place..])) {
        "Graphviz DOT, which is not read; export an edge list, GraphML or GML"
    } else if opens_gml_graph(&text) {
        return Ok(Format::Gml);
    } else if starts(&["version https://git-lfs"]) {
        "a Git LFS pointer; fetch the real file with `git lfs pull`"
    } else if opens_json(&text) && !is_bracketed_row(first) {
        return Ok(Format::Json);
    } else if opens_dimacs(&rows) {
        "DIMACS, which is not read; keep only the two numbers of each `e` or `a` line"
    } else if opens_ucinet(&text) {
        "UCINET's DL, which is not read; export an edge list, a matrix or a Pajek file"
    } else {
        return Ok(Format::EdgeList);
    };
    Err(ReadError::at(1, format!("this looks like {other}")))
}

/// `graph name {`, but not an edge of NetworkX such as `graph theory {}`.
fn opens_dot(rows: &[&[u8]]) -> bool {
    let start = rows[..rows.len().min(2)].join(&b' ');
    let brace = start.iter().take(200).position(|&byte| byte == b'{');
    ["graph", "digraph", "strict graph", "strict digraph"].iter().any(|word| starts_with_word(&start, word))
        && brace.is_some_and(|brace| {
            !matches!(start[brace + 1..], [b'}' | b'\'', ..]) && !start[..brace].contains(&b'[')
        })
}

/// `p edge n m`, over lines that start with `e`, `a` or `n`.
fn opens_dimacs(rows: &[&[u8]]) -> bool {
    let problem: Vec<&[u8]> = rows.first().map(|row| words(row).take(5).collect()).unwrap_or_default();
    matches!(problem[..], [b"p", kind, nodes, edges] if kind.len() > 1 && !is_digits(kind) && is_digits(nodes) && is_digits(edges))
        && rows.get(1).is_none_or(|row| matches!(row, [b'e' | b'a' | b'n' | b'0'..=b'9', ..]))
}

/// `dl n=10`, in any case and over any number of lines.
fn opens_ucinet(text: &[u8]) -> bool {
    let text = text.to_ascii_lowercase();
    let mut words = text.split(|byte| !byte.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.next() == Some(b"dl") && matches!(words.next(), Some(b"n" | b"nr" | b"nm" | b"format"))
}

/// One row of a table in brackets, such as `[[0, 1, 0],`, which need not be JSON.
fn is_bracketed_row(line: &[u8]) -> bool {
    let line = line.strip_suffix(b",").unwrap_or(line);
    line.starts_with(b"[") && memchr::memchr(b']', line) == Some(line.len() - 1) && !line.contains(&b'{')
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
