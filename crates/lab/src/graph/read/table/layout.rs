//! Works out from a sample how a table is laid out: its delimiter, titles, header and columns.

use super::names::{paired_ends, usual_ends};
use super::sample::Sample;
use crate::graph::read::cells::{BLANKS, Cells, is_number, whole_number};
use crate::graph::read::error::{refuse, shown};
use crate::graph::read::lines::Line;
use crate::graph::read::{Options, ReadError};

/// In order of preference: a name may well hold a space or a comma, but hardly a tab.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];
const MAX_TITLES: usize = 20;

pub(super) struct Layout {
    pub delimiter: u8,
    /// How many of the sample's rows are titles.
    pub titles: usize,
    /// The row after the titles, if it is certainly a header.
    pub header: Option<Cells>,
    pub columns: [usize; 2],
    /// The fewest cells that a row must have and the most that it may fill, unless any number will do.
    pub widths: Option<(usize, usize)>,
}

impl Layout {
    /// The sample has at least one row.
    pub fn of(sample: &Sample, options: &Options) -> Result<Self, ReadError> {
        let lines = &sample.rows;
        let delimiter = sample.delimiter.map_or_else(|| find_delimiter(lines, options), Ok)?;
        let rows: Vec<Cells> = lines.iter().map(|line| Cells::of(&line.text, delimiter)).collect();
        let mut layout = Self { delimiter, titles: 0, header: None, columns: [0, 1], widths: None };
        if let Some((place, header, columns)) = find_header(lines, delimiter, options) {
            check_titles(&lines[..=place], &rows[..place], &header)?;
            (layout.titles, layout.header, layout.columns) = (place, Some(header), columns);
        } else {
            layout.titles = if options.header == Some(false) { 0 } else { count_titles(lines, &rows) };
            layout.place_unnamed_columns(&lines[layout.titles..], &rows[layout.titles..], options)?;
        }
        if options.columns.is_none() && !sample.konect {
            // The first row may yet prove to be a header or a line of sizes, so the second is the model.
            let model = rows[layout.titles + 1..]
                .iter()
                .find(|row| row.filled() >= 2)
                .unwrap_or(&rows[layout.titles]);
            layout.widths = Some(match &layout.header {
                Some(header) => (0, header.len()),
                None => (model.width(), model.len()),
            });
        }
        Ok(layout)
    }

    fn place_unnamed_columns(
        &mut self,
        lines: &[Line],
        rows: &[Cells],
        options: &Options,
    ) -> Result<(), ReadError> {
        let (line, first, body) = (lines[0].number, &rows[0], &rows[1..]);
        if let Some(given) = &options.columns {
            let Some(columns) = given_columns(given, first) else {
                refuse!(
                    line,
                    "no header has the columns {given:?}; give --columns their names, or numbers from 1"
                );
            };
            self.columns = columns;
            return Ok(());
        }
        if is_adjacency_matrix(rows) {
            refuse!(line, "this looks like an adjacency matrix; export an edge list, or give --columns 1,2");
        }
        // A sheet may start with empty columns, and a data frame with an index that has no name.
        let start = first.iter().take_while(|cell| cell.is_empty()).count();
        let start = if first.filled() >= 2 { start } else { 0 };
        let indexed = body.first().is_some_and(|row| row.iter().take(start).any(|cell| !cell.is_empty()));
        self.columns = [start, start + 1];
        let numbers_in = |column| !body.is_empty() && body.iter().all(|row| is_number(row.get(column)));
        if let Some(columns) = paired_ends(first).filter(|ends| ends.iter().all(|&end| numbers_in(end))) {
            self.columns = columns;
        } else if (self.titles > 0 || !is_number(first.get(start))) && counts_up(body, start) {
            refuse!(line, "column {} may number the rows; give --columns, such as 1,2 or 2,3", start + 1);
        }
        if indexed && options.header.is_none() {
            self.header = Some(first.clone());
        }
        let has_third_word =
            |row: &Cells| !is_number(row.get(0)) && row.get(2).first().is_some_and(u8::is_ascii_alphabetic);
        if self.delimiter == BLANKS && mostly(tail(rows), has_third_word) {
            let row = shown(&lines[0].text);
            refuse!(
                line,
                "it is unclear where the two labels in {row} end; give --delimiter, or --columns 1,2"
            );
        }
        Ok(())
    }
}

/// The part of a sample that is clear of titles and headers.
fn tail<T>(rows: &[T]) -> &[T] {
    &rows[rows.len() / 2..]
}

fn mostly<T>(rows: &[T], test: impl Fn(&T) -> bool) -> bool {
    2 * rows.iter().filter(|row| test(row)).count() > rows.len()
}

fn find_delimiter(lines: &[Line], options: &Options) -> Result<u8, ReadError> {
    let holds =
        |mark, test: fn(&Cells) -> bool| mostly(tail(lines), |line| test(&Cells::of(&line.text, mark)));
    let splits = |mark| holds(mark, |row| row.filled() >= 2);
    let heads = |mark| {
        lines.iter().take(MAX_TITLES).any(|line| named(&Cells::of(&line.text, mark), options).is_some())
    };
    let has_attributes =
        || mostly(tail(lines), |line| line.text.ends_with(b"}") && Cells::of(&line.text, BLANKS).len() == 2);
    let first = |test: &dyn Fn(u8) -> bool| DELIMITERS.into_iter().find(|&mark| test(mark));
    let certain = first(&|mark| holds(mark, Cells::starts_with_two_numbers))
        .or_else(|| first(&|mark| mark != BLANKS && heads(mark) && (splits(mark) || !splits(BLANKS))))
        .or_else(|| (has_attributes() && !splits(b'\t')).then_some(BLANKS));
    if let Some(mark) = certain {
        return Ok(mark);
    }
    // In a short file, one broken row must not hide the delimiter.
    let splits_any = |mark| lines.iter().any(|line| Cells::of(&line.text, mark).filled() >= 2);
    let mark = first(&splits).or_else(|| first(&splits_any)).unwrap_or(BLANKS);
    let joins_two = |row: &Cells| row.get(0).windows(2).any(|pair| pair[0] == b',' && pair[1] != b' ');
    if mark == b';' && holds(mark, joins_two) {
        refuse!(
            lines[0].number,
            "cells may end at commas or at semicolons; give --delimiter comma or semicolon"
        );
    }
    Ok(mark)
}

/// The columns of the ends, if `row` is a header that names them.
fn named(row: &Cells, options: &Options) -> Option<[usize; 2]> {
    match &options.columns {
        _ if options.header == Some(false) => None,
        None => usual_ends(row),
        Some(given) if given.iter().all(|column| whole_number(column.as_bytes()).is_some()) => {
            usual_ends(row).and(given_columns(given, row))
        }
        Some(given) => given_columns(given, row),
    }
}

fn given_columns(given: &[String; 2], header: &Cells) -> Option<[usize; 2]> {
    let find = |column: &str| match whole_number(column.as_bytes()) {
        Some(number) => usize::try_from(number).ok()?.checked_sub(1),
        None => header.iter().position(|name| name.eq_ignore_ascii_case(column.as_bytes())),
    };
    Some([find(&given[0])?, find(&given[1])?]).filter(|[first, second]| first != second)
}

fn find_header(lines: &[Line], delimiter: u8, options: &Options) -> Option<(usize, Cells, [usize; 2])> {
    let is_edge = |line: &Line| Cells::of(&line.text, delimiter).starts_with_two_numbers();
    let candidates = lines.iter().take(MAX_TITLES + 1).take_while(|line| !is_edge(line));
    candidates.enumerate().find_map(|(place, line)| {
        // Headers are often typed above a finished list, with another delimiter.
        [delimiter, b'\t', b';', b','].into_iter().find_map(|mark| {
            let header = Cells::of(&line.text, mark);
            let columns = named(&header, options)?;
            // A sentence such as "mail from A to B" is a title.
            let fits = mark != BLANKS
                || columns == [0, 1]
                || lines.last().is_some_and(|last| Cells::of(&last.text, mark).len() == header.len());
            fits.then_some((place, header, columns))
        })
    })
}

/// Refuses to skip rows that are shaped like edges and run straight into the header, which ends `lines`.
fn check_titles(lines: &[Line], titles: &[Cells], header: &Cells) -> Result<(), ReadError> {
    let (first, last) = (lines[0].number, lines[titles.len()].number);
    let unbroken = last - first == titles.len() as u64;
    if !titles.is_empty() && unbroken && titles.iter().all(|row| row.filled() == header.filled()) {
        refuse!(
            last,
            "this may be a header under titles, or an edge; give --skip-lines {} or --header no",
            last - 1
        );
    }
    Ok(())
}

/// Counts the leading rows that cannot be edges like those further down.
fn count_titles(lines: &[Line], rows: &[Cells]) -> usize {
    let numeric = mostly(tail(rows), Cells::starts_with_two_numbers);
    let is_title = |&place: &usize| {
        let row = &rows[place];
        let is_words = |row: &Cells| !row.iter().any(is_number);
        let recurs = |cell| rows[place + 1..].iter().any(|other| other.iter().any(|label| label == cell));
        let stands_apart = || {
            let gap = lines[place + 1].number > lines[place].number + 1;
            is_words(row)
                && (gap || is_words(&rows[place + 1]))
                && !row.iter().take(2).filter(|cell| !cell.is_empty()).any(recurs)
                || !tail(rows).iter().any(|other| other.width() == row.width())
        };
        // A row that does not split at all has a broken quote, and may be an edge.
        !is_number(row.get(0)) && (row.filled() == 1 || numeric && stands_apart())
    };
    let titles = (0..MAX_TITLES.min(rows.len() - 1)).take_while(is_title).count();
    // Titles have edges below them.
    if rows[titles].filled() == 1 && !is_number(rows[titles].get(0)) { 0 } else { titles }
}

fn is_adjacency_matrix(rows: &[Cells]) -> bool {
    let (first, width) = (&rows[0], rows[0].width());
    let labelled = rows[1..].iter().zip(first.iter().skip(1)).all(|(row, name)| row.get(0) == name)
        && rows.len() <= width
        && (first.get(0).is_empty() || width > 3 && !is_number(first.get(0)));
    let bare = rows.iter().all(|row| {
        row.width() == width && row.iter().all(|cell| matches!(cell, b"0" | b"1" | b"0.0" | b"1.0"))
    });
    width >= 3 && rows.len() >= 3 && (labelled || bare)
}

/// Whether `column` counts the rows, and has two more after it.
fn counts_up(rows: &[Cells], column: usize) -> bool {
    let counts_from = |start: u64| {
        rows.iter()
            .zip(start..)
            .all(|(row, count)| whole_number(row.get(column)) == Some(count) && row.width() > column + 2)
    };
    rows.len() >= 3 && (0..=2).any(counts_from)
}
