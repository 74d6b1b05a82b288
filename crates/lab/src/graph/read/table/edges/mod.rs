//! Edge lists of every kind: one edge a row, under any comments, titles and header.

mod first_row;
mod layout;
mod names;
mod repair;
mod sample;

use std::borrow::Cow;

use super::builder::Builder;
use super::cells::{BLANKS, BadQuote, Cells, is_digits, is_number, trim};
use super::error::{counted, refuse, shown};
use super::lines::{Line, Lines};
use super::{MAX_LINE, Options, ReadError};
use layout::Layout;
use repair::repaired;
pub(super) use sample::Sample;
use sample::may_be_edge;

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
}

pub(super) fn read(
    mut lines: Lines<'_>,
    options: &Options,
    builder: &mut Builder<'_>,
) -> Result<(), ReadError> {
    let mut sample = Sample::take(&mut lines, options)?;
    if let Some(line) = sample.bipartite {
        builder.require_projection("a bipartite network", line)?;
    }
    if let Some((users, line)) = sample.users {
        builder.declare_matrix(users, users, line)?;
    }
    if sample.rows.is_empty() {
        return match sample.doubtful.first() {
            Some(line) if sample.users.is_none() => Err(comment_or_edge(line)),
            _ => Ok(()),
        };
    }
    let layout = Layout::of(&sample, options)?;
    if layout.titles > 0 {
        let titles = counted(layout.titles as u64, "title row");
        builder.notes.push(format!("skipped {titles}, starting with {}", shown(&sample.rows[0].text)));
    }
    // Nothing down to a header is an edge.
    let top = layout.header.as_ref().map_or(0, |_| sample.rows[layout.titles].number);
    let mut body = sample.rows.split_off(layout.titles);
    body.append(&mut sample.doubtful);
    body.sort_by_key(|line| line.number);
    lines.put_back(body.into_iter().filter(|line| line.number > top));

    let users = sample.users.map(|(users, _)| users);
    let mut table = Table {
        options,
        builder,
        layout,
        users,
        rows: 0,
        text_rows: 0,
        first_text_row: None,
        doubtful_comment: None,
    };
    table.read_rows(&mut lines)?;
    table.check_doubts()?;
    let rows = table.rows;
    if let Some(edges) = sample.edges.filter(|&edges| edges > rows) {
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
            let cures = "fix the line, or give --delimiter, --columns, --skip-lines or --format";
            refuse!(line.number, "{} does not hold both ends of an edge; {cures}", row());
        }
        if !self.fits(cells) {
            let cures = "give --columns to pick the two ends, --skip-lines for a title, or --format casts";
            refuse!(
                line.number,
                "{} has {}, unlike the rows around it; {cures}",
                row(),
                counted(cells.width() as u64, "cell")
            );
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

    /// The fast path: takes the rows after line `after` for as long as they are plain numbers.
    fn add_plain_rows(&mut self, lines: &mut Lines<'_>, after: u64) -> Result<(), ReadError> {
        let Layout { delimiter, columns, widths, .. } = self.layout;
        if columns != [0, 1] || matches!(delimiter, b'.' | b'-') {
            return Ok(());
        }
        let widths = widths.map_or(2..=usize::MAX, |(fewest, most)| fewest..=most);
        let separators = if delimiter == BLANKS { [b'\t', b' '] } else { [delimiter; 2] };
        let (edges, users) = (&mut self.builder.edges, self.users.unwrap_or(u64::MAX));
        let (start, mut outside) = (edges.len(), None);
        self.rows += lines.take_plain_pairs(separators, widths, |u, v| {
            edges.push((u, v));
            if u64::from(u.max(v)) >= users {
                outside.get_or_insert((u.max(v), (edges.len() - start) as u64));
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

    /// Raises what only the whole file can show.
    fn check_doubts(&self) -> Result<(), ReadError> {
        let Some(text_row) = &self.first_text_row else { return Ok(()) };
        // A few words among many numbers are a footer, a second header or damage, rather than names.
        if self.text_rows <= 3 && self.rows >= 10 * self.text_rows && !self.options.text_labels {
            let row = shown(&text_row.text);
            refuse!(
                text_row.number,
                "{row} has text where other rows have numbers; remove it, or give --text-labels"
            );
        }
        self.doubtful_comment.as_ref().map_or(Ok(()), |line| Err(comment_or_edge(line)))
    }
}

fn comment_or_edge(line: &Line) -> ReadError {
    let row = shown(&line.text);
    ReadError::at(
        line.number,
        format!("{row} may be a comment or an edge; give --comments '#%' or --comments none"),
    )
}
