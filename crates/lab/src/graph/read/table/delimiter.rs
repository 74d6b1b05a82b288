//! Finds the mark that separates a table's cells.

use rustc_hash::FxHashSet;

use super::names::named;
use super::profile::decimal;
use super::sample::{MAX_TITLES, Sample, mostly, tail};
use crate::graph::read::cells::{BLANKS, Cells};
use crate::graph::read::error::refuse;
use crate::graph::read::lines::Line;
use crate::graph::read::{Options, ReadError};

/// In order of preference: a name may well hold a space or a comma, but hardly a tab.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];

pub(super) fn find(sample: &Sample, options: &Options) -> Result<u8, ReadError> {
    let lines = sample.head();
    let holds =
        |mark, test: fn(&Cells) -> bool| mostly(tail(lines), |line| test(&Cells::of(&line.text, mark)));
    let splits = |mark| holds(mark, |row| row.filled() >= 2);
    let heads = |mark| {
        lines.iter().take(MAX_TITLES).any(|line| named(&Cells::of(&line.text, mark), options).is_some())
    };
    let has_attributes =
        || mostly(tail(lines), |line| line.text.ends_with(b"}") && Cells::of(&line.text, BLANKS).len() == 2);
    let first = |test: &dyn Fn(u8) -> bool| DELIMITERS.into_iter().find(|&mark| test(mark));
    let has_decimal_commas = || {
        holds(b';', |row| {
            row.len() > 2
                && row.iter().skip(1).all(|cell| decimal(cell).is_some())
                && row.get(0).iter().filter(|&&byte| byte == b',').count() < 2
        })
    };
    let certain =
        first(&|mark| holds(mark, Cells::starts_with_two_numbers) || mark == b';' && has_decimal_commas())
            .or_else(|| first(&|mark| mark != BLANKS && heads(mark) && (splits(mark) || !splits(BLANKS))))
            .or_else(|| (has_attributes() && !splits(b'\t')).then_some(BLANKS));
    if let Some(mark) = certain {
        return Ok(mark);
    }
    // In a short file, one broken row must not hide the delimiter.
    let splits_any = |mark| lines.iter().any(|line| Cells::of(&line.text, mark).filled() >= 2);
    let mark = first(&splits).or_else(|| first(&splits_any)).unwrap_or(BLANKS);
    if let Some(better) =
        first(&|other| other != mark && splits(other) && is_inside_a_cell(&sample.rows, mark, other, options))
    {
        return Ok(better);
    }
    let joins_two = |row: &Cells| row.get(0).windows(2).any(|pair| pair[0] == b',' && pair[1] != b' ');
    if mark == b';' && holds(mark, joins_two) {
        refuse!(
            lines[0].number,
            "cells may end at commas or at semicolons; give --delimiter comma or semicolon"
        );
    }
    Ok(mark)
}

/// Whether `mark` only stands inside a later cell of rows that `other` splits.
fn is_inside_a_cell(lines: &[Line], mark: u8, other: u8, options: &Options) -> bool {
    let split = |mark| lines.iter().map(|line| Cells::of(&line.text, mark)).collect::<Vec<_>>();
    let (by_mark, by_other) = (split(mark), split(other));
    let comes_late =
        |row: &Cells| row.len() > 2 && !row.get(0).contains(&mark) && !row.get(1).contains(&mark);
    let breaks_quotes = |row: &Cells| row.get(0).iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
    let has_header = by_mark[0].len() == 1 && by_other[0].len() > 2 && named(&by_other[0], options).is_some();
    mostly(tail(&by_other), comes_late)
        && (has_header
            || mostly(tail(&by_mark), breaks_quotes)
            || !ends_meet(&by_mark) && ends_meet(&by_other))
}

/// Whether any label is in both of the first two columns.
fn ends_meet(rows: &[Cells]) -> bool {
    let firsts: FxHashSet<&[u8]> = rows.iter().map(|row| row.get(0)).collect();
    rows.iter().any(|row| !row.get(1).is_empty() && firsts.contains(row.get(1)))
}
