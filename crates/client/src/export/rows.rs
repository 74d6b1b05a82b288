//! Splits delimited text into rows of cells.
//!
//! The `csv` crate does not fit here: it reads an unclosed quote as one cell that runs to the end of
//! the file, which would drop the remaining friends without a word.

use crate::{list_error::Cause, list_limits::MAX_CELLS};

/// Takes one row off the front of `text`. Any of `separators` ends a cell.
pub(super) fn take_row(text: &mut &str, separators: &[char]) -> Result<Vec<String>, Cause> {
    let ends_cell = |c: char| c == '\n' || separators.contains(&c);
    let mut cells = Vec::new();
    while cells.len() < MAX_CELLS {
        let is_padding = |c: char| c.is_whitespace() && !ends_cell(c);
        let rest = text.trim_start_matches(is_padding);
        // `="…"` is how a spreadsheet is told to keep a cell as text.
        let (cell, rest) = match rest.strip_prefix('"').or_else(|| rest.strip_prefix("=\"")) {
            Some(inside) => quoted(inside)?,
            None => {
                let (cell, rest) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
                (cell.to_owned(), rest)
            }
        };
        cells.push(cell);
        let mut rest = rest.trim_start_matches(is_padding).chars();
        let end = rest.next();
        *text = rest.as_str();
        match end {
            None | Some('\n') => return Ok(cells),
            Some(end) if ends_cell(end) => {}
            Some(_) => return Err(Cause::Quote),
        }
    }
    Err(Cause::TooWide)
}

/// The cell up to its closing quote, and the text after that quote.
fn quoted(mut text: &str) -> Result<(String, &str), Cause> {
    let mut cell = String::new();
    loop {
        let (part, rest) = text.split_once('"').ok_or(Cause::Quote)?;
        cell.push_str(part);
        let Some(rest) = rest.strip_prefix('"') else { return Ok((cell, rest)) };
        cell.push('"');
        text = rest;
    }
}
