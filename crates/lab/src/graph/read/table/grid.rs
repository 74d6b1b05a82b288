//! A sample's rows as cells, below any titles.

use super::delimiter;
use super::names::{self, named};
use super::sample::{MAX_TITLES, Sample, mostly, tail};
use crate::graph::read::cells::{BLANKS, Cells, is_number};
use crate::graph::read::error::refuse;
use crate::graph::read::lines::Line;
use crate::graph::read::{Options, ReadError};

pub(super) struct Grid<'a> {
    pub delimiter: u8,
    /// How many of the sample's rows are titles.
    pub titles: usize,
    /// The columns of the ends, if the first row is certainly a header because it names them.
    pub header: Option<[usize; 2]>,
    /// At least one, from the header on.
    pub rows: Vec<Cells>,
    pub lines: &'a [Line],
    /// Whether these are all of the file's rows.
    pub complete: bool,
}

impl<'a> Grid<'a> {
    pub fn of(sample: &'a Sample, options: &Options) -> Result<Self, ReadError> {
        let lines = sample.head();
        let delimiter = sample.delimiter.map_or_else(|| delimiter::find(sample, options), Ok)?;
        let mut grid = Self::without_titles(sample, delimiter);
        if let Some((place, header, columns)) = find_header(lines, delimiter, options) {
            check_titles(&lines[..=place], &grid.rows[..place], &header)?;
            (grid.titles, grid.header, grid.rows[place]) = (place, Some(columns), header);
        } else if options.header != Some(false) && !lacks_row_names(&grid.rows) {
            grid.titles = count_titles(lines, &grid.rows[..lines.len()]);
            // A header may stand apart from its rows too.
            if let [.., last, row] = &grid.rows[..=grid.titles]
                && last.filled() + usize::from(last.get(0).is_empty()) > 2
                && last.width() == row.width()
                && (sample.has_ruled_header
                    || last.get(0).is_empty()
                    || !names::pairs(last).is_empty()
                    || names::is_attribute(last.get(0)))
            {
                grid.titles -= 1;
            }
        }
        grid.rows.drain(..grid.titles);
        grid.lines = &grid.lines[grid.titles..];
        Ok(grid)
    }

    pub fn without_titles(sample: &'a Sample, delimiter: u8) -> Self {
        let rows = sample.rows.iter().map(|line| Cells::of(&line.text, delimiter)).collect();
        Self { delimiter, titles: 0, header: None, rows, lines: &sample.rows, complete: sample.complete }
    }

    /// The number of the first row's line.
    pub fn line(&self) -> u64 {
        self.lines[0].number
    }

    /// Whether the first row is a header that has no cell over the names of the rows.
    pub fn is_header_short(&self) -> bool {
        lacks_row_names(&self.rows)
    }
}

/// R's `write.table` and a printed data frame leave out the corner.
fn lacks_row_names(rows: &[Cells]) -> bool {
    let [header, body @ ..] = rows else { return false };
    header.filled() >= 2
        && header.filled() == header.len()
        && (!header.iter().any(is_number)
            || header.len() > 2 && header.iter().zip(body).all(|(name, row)| name == row.get(0)))
        && body.len() >= 2
        && body.iter().all(|row| row.width() == header.len() + 1)
        && are_distinct(body.iter().map(|row| row.get(0)))
}

pub(super) fn are_distinct<'c>(mut cells: impl Iterator<Item = &'c [u8]>) -> bool {
    let mut seen = rustc_hash::FxHashSet::default();
    cells.all(|cell| seen.insert(cell))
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
