//! Reads an edge list: one edge a row.

mod doubts;
mod first_row;

use std::borrow::Cow;

use super::layout::Layout;
use super::repair::repaired;
use super::sample::{Sample, may_be_edge};
use super::{names, sections};
use crate::graph::read::builder::Builder;
use crate::graph::read::cells::{BLANKS, BadQuote, Cells, is_digits, is_number, trim};
use crate::graph::read::error::{counted, refuse, shown};
use crate::graph::read::lines::{Line, Lines, MAX_PLAIN_PAIRS};
use crate::graph::read::{MAX_LINE, Options, ReadError};
pub(super) use doubts::comment_or_edge;

/// The most lines that a row with quoted line breaks may span.
const MAX_ROW_LINES: usize = 100;

struct Table<'a, 'b> {
    options: &'a Options,
    builder: &'a mut Builder<'b>,
    layout: Layout,
    /// The declared number of users, whose ids start at 0.
    users: Option<u64>,
    rows: u64,
    /// Rows with a label that is not a number.
    text_rows: u64,
    first_text_row: Option<Line>,
    /// The first comment that has the shape of an edge.
    doubtful_comment: Option<Line>,
    /// Whether the rows so far may be a section of nodes that is longer than the sample.
    may_be_nodes: bool,
}

pub(super) fn read(
    lines: Lines<'_>,
    mut sample: Sample,
    titles: usize,
    layout: Layout,
    options: &Options,
    builder: &mut Builder<'_>,
) -> Result<(), ReadError> {
    builder.reading = layout.describe();
    builder.is_ordinary = layout.columns == [0, 1];
    if layout.header.is_some() {
        // Nothing down to a header is an edge.
        let top = sample.rows[titles].number;
        sample.comments.retain(|line| line.number > top);
    }
    let (users, edges) = (sample.users.map(|(users, _)| users), sample.edges);
    let may_be_nodes = !sample.complete && options.format.is_none();
    let mut lines = sample.rows_from(titles + usize::from(layout.header.is_some()), lines);
    let mut table = Table {
        options,
        builder,
        layout,
        users,
        rows: 0,
        text_rows: 0,
        first_text_row: None,
        doubtful_comment: None,
        may_be_nodes,
    };
    table.read_rows(&mut lines)?;
    table.check_doubts()?;
    let rows = table.rows;
    if let Some(edges) = edges.filter(|&edges| edges > rows) {
        builder.notes.push(format!(
            "the file lists {rows} of the {edges} edges that it declares; it may be cut short"
        ));
    }
    Ok(())
}

impl Table<'_, '_> {
    fn read_rows(&mut self, lines: &mut Lines<'_>) -> Result<(), ReadError> {
        let (mut line, mut cells) = (Line::default(), Cells::default());
        let undecided = self.layout.header.is_none() && self.next_row(lines, &mut line, &mut cells)?;
        let first = undecided.then(|| (line.clone(), cells.clone()));
        let mut second = None;
        while self.next_row(lines, &mut line, &mut cells)? {
            second.get_or_insert_with(|| cells.clone());
            // Files that were joined with `cat` repeat their header.
            if self.layout.header.as_ref() != Some(&cells) {
                self.add_row(&cells, &line)?;
                self.add_plain_rows(lines, line.number)?;
            }
        }
        match first {
            Some((line, cells)) => self.settle_first_row(&line, &cells, &second.unwrap_or_default()),
            None => Ok(()),
        }
    }

    /// Reads and splits the next row that is neither empty nor a comment.
    fn next_row(
        &mut self,
        lines: &mut Lines<'_>,
        line: &mut Line,
        cells: &mut Cells,
    ) -> Result<bool, ReadError> {
        while lines.advance(line)? {
            if self.may_be_nodes && self.rows > 1 && sections::opens_edges(&line.text) {
                self.check_not_nodes(line)?;
            }
            if self.options.is_comment(trim(&line.text)) && !self.comment_is_edge(line) {
                continue;
            }
            self.split(lines, line, cells)?;
            if cells.width() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Under the header of a CSV file, `#rust,#go` is an edge. Elsewhere it is noted as doubtful.
    fn comment_is_edge(&mut self, line: &Line) -> bool {
        if !may_be_edge(&line.text, self.options) {
            return false;
        }
        let cells = Cells::of(&line.text, self.layout.delimiter);
        let shaped = cells.filled() >= 2 && self.fits(&cells) && names::usual_ends(&cells).is_none();
        if shaped && self.layout.header.is_some() && self.layout.delimiter != BLANKS {
            return true;
        }
        if shaped && self.doubtful_comment.is_none() {
            self.doubtful_comment = Some(line.clone());
        }
        false
    }

    fn split(&self, lines: &mut Lines<'_>, line: &mut Line, cells: &mut Cells) -> Result<(), ReadError> {
        let mut more = Line::default();
        for _ in 0..MAX_ROW_LINES {
            match cells.split(&line.text, self.layout.delimiter) {
                Ok(()) => {
                    // Lists of numbers mix tabs and spaces freely.
                    if self.layout.delimiter == b'\t' && cells.len() == 1 {
                        let spaced = Cells::of(&line.text, BLANKS);
                        if spaced.starts_with_two_numbers() {
                            *cells = spaced;
                        }
                    }
                    return Ok(());
                }
                Err(BadQuote::Unclosed) if line.text.len() <= MAX_LINE && lines.advance(&mut more)? => {
                    line.text.push(b'\n');
                    line.text.append(&mut more.text);
                }
                Err(_) => break,
            }
        }
        refuse!(
            line.number,
            "the quotes in {} do not pair up; fix them, or give --delimiter",
            shown(&line.text)
        )
    }

    fn fits(&self, cells: &Cells) -> bool {
        self.layout.widths.is_none_or(|(fewest, most)| cells.len() >= fewest && cells.width() <= most)
    }

    fn label<'c>(&self, cell: &'c [u8], line: &Line) -> Result<Cow<'c, [u8]>, ReadError> {
        if self.options.text_labels || is_digits(cell) {
            Ok(cell.into())
        } else {
            repaired(cell, line.number)
        }
    }

    fn add_row(&mut self, cells: &Cells, line: &Line) -> Result<(), ReadError> {
        let (ends, row) = (self.layout.columns.map(|column| cells.get(column)), || shown(&line.text));
        if ends.iter().any(|end| end.is_empty()) {
            let cures = "fix the line, or give --delimiter, --columns or --skip-lines";
            refuse!(line.number, "{} does not hold both ends of an edge; {cures}", row());
        }
        if !self.fits(cells) {
            let cures =
                "fix it, name the two ends with --columns, or say with --format that this is no edge list";
            refuse!(
                line.number,
                "{} has {}, unlike the rows around it; {cures}",
                row(),
                counted(cells.width() as u64, "cell")
            );
        }
        if self.layout.weights.as_mut().is_some_and(|weights| !weights.keeps(cells.get(weights.column)))
            || self.lacks_an_end(ends, line)?
        {
            self.rows += 1;
            return Ok(());
        }
        let (mut ids, mut numeric) = ([0; 2], true);
        for (id, cell) in ids.iter_mut().zip(ends) {
            let label = &*self.label(cell, line)?;
            if !is_number(label) {
                numeric = false;
                if label.contains(&b'\n') {
                    refuse!(
                        line.number,
                        "a label in {} runs past the end of the line; close its quote",
                        row()
                    );
                }
            }
            *id = self.builder.labels.id(label, line.number)?;
        }
        self.check_range(ids[0].max(ids[1]), line.number)?;
        self.rows += 1;
        if !numeric {
            self.text_rows += 1;
            self.first_text_row.get_or_insert_with(|| line.clone());
        }
        self.builder.edge(ids[0], ids[1], line.number)
    }

    fn lacks_an_end(&mut self, ends: [&[u8]; 2], line: &Line) -> Result<bool, ReadError> {
        for end in ends.into_iter().filter(|_| !self.options.text_labels) {
            let Some(is_missing) = self.layout.missing.judge(end, &line.text) else {
                let end = shown(end);
                refuse!(
                    line.number,
                    "{end} may mark a missing value; remove such rows, or give --text-labels if it is a name"
                );
            };
            if is_missing {
                self.builder.skip_missing(end);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The fast path: takes the rows after line `after` for as long as they are plain numbers.
    fn add_plain_rows(&mut self, lines: &mut Lines<'_>, after: u64) -> Result<(), ReadError> {
        let Layout { delimiter, columns, widths, .. } = self.layout;
        if columns != [0, 1] || matches!(delimiter, b'.' | b'-') {
            return Ok(());
        }
        let widths = widths.map_or(2..=usize::MAX, |(fewest, most)| fewest..=most);
        let separators = if delimiter == BLANKS { [b'\t', b' '] } else { [delimiter; 2] };
        self.builder.make_room(MAX_PLAIN_PAIRS, after)?;
        let (edges, users) = (&mut self.builder.edges, self.users.unwrap_or(u64::MAX));
        let (weights, mut taken, mut outside) = (&mut self.layout.weights, 0, None);
        self.rows += lines.take_plain_pairs(separators, widths, |u, v, others| {
            taken += 1;
            let is_edge = weights.as_mut().is_none_or(|weights| {
                let mut cells = others.split(|&byte| byte == separators[0] || byte == separators[1]);
                weights.keeps(cells.nth(weights.column - 2).unwrap_or_default())
            });
            if is_edge {
                edges.push((u, v));
            }
            if u64::from(u.max(v)) >= users {
                outside.get_or_insert((u.max(v), taken));
            }
        });
        outside.map_or(Ok(()), |(id, offset)| self.check_range(id, after + offset))
    }

    fn check_range(&self, id: u32, line: u64) -> Result<(), ReadError> {
        match self.users {
            Some(users) if u64::from(id) >= users => refuse!(
                line,
                "the file declares {users} users, numbered from 0, and this row names another; fix the count, \
                 or pass over it with --skip-lines"
            ),
            _ => Ok(()),
        }
    }
}
