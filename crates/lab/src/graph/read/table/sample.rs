//! The first rows of a table, and what the comments among them declare.

use crate::graph::csr::USERS_COMMENT;
use crate::graph::read::cells::{starts_with_word, trim, whole_number, words};
use crate::graph::read::error::refuse;
use crate::graph::read::lines::{Line, Lines};
use crate::graph::read::markup::{Markup, is_rule};
use crate::graph::read::{Options, ReadError};

/// Enough rows to show what their columns hold, unless they are long.
const ROWS: usize = 2000;
const BYTES: usize = 4 << 20;

/// Enough to show the delimiter and the titles.
const HEAD_ROWS: usize = 100;

pub(super) const MAX_TITLES: usize = 20;

#[derive(Default)]
pub struct Sample {
    pub rows: Vec<Line>,
    /// Whether these are all of the file's rows.
    pub complete: bool,
    /// The comments among the rows, and those above them that may be edges, as `#rust,#go` may.
    pub comments: Vec<Line>,
    /// The last few comments above the rows, one of which may name the columns.
    pub captions: Vec<Line>,
    /// Whether a rule is drawn under the first row.
    pub has_ruled_header: bool,
    /// From the flag or a `sep=` line.
    pub delimiter: Option<u8>,
    /// The number of users, whose ids start at 0, and the line that says so.
    pub users: Option<(u64, u64)>,
    /// The number of edges that a SNAP or KONECT comment gives.
    pub edges: Option<u64>,
    /// The line on which KONECT calls the network bipartite.
    pub bipartite: Option<u64>,
    /// Whether this is a KONECT file, whose first two columns are known to be the ends.
    pub konect: bool,
}

impl Sample {
    pub fn take(lines: &mut Lines<'_>, options: &Options) -> Result<Self, ReadError> {
        let mut sample = Self { delimiter: options.delimiter, ..Self::default() };
        let (mut line, mut bytes) = (Line::default(), 0);
        while sample.rows.len() + sample.comments.len() < ROWS && (bytes < BYTES || sample.rows.is_empty()) {
            if !lines.advance(&mut line)? {
                sample.complete = true;
                break;
            }
            let (text, at_top) = (bare(&line.text), sample.rows.is_empty());
            if text.is_empty() {
                continue;
            }
            if at_top && text.eq_ignore_ascii_case(b"#nodes") {
                sample.read_user_count(lines, &mut line)?;
            } else if at_top && let Some(delimiter) = declared_delimiter(&line.text) {
                sample.delimiter.get_or_insert(delimiter);
            } else if !options.is_comment(trim(&line.text)) {
                bytes += line.text.len();
                sample.rows.push(line.clone());
            } else {
                if at_top {
                    sample.read_comment(text, line.number);
                    sample.captions.truncate(2);
                    sample.captions.insert(0, line.clone());
                }
                // Those at the top must not crowd out the rows.
                if !at_top || may_be_edge(&line.text, options) && sample.comments.len() < HEAD_ROWS / 2 {
                    bytes += line.text.len();
                    sample.comments.push(line.clone());
                }
            }
        }
        Ok(sample)
    }

    pub fn head(&self) -> &[Line] {
        &self.rows[..self.rows.len().min(HEAD_ROWS)]
    }

    /// Takes the markup off these rows, and has `lines` take it off the rest.
    pub(super) fn remove_markup(&mut self, lines: &mut Lines<'_>) {
        let head: Vec<&[u8]> = self.head().iter().map(|line| &line.text[..]).collect();
        let markup = Markup::of(&head, self.delimiter.is_some());
        let mut below_border = head.iter().skip_while(|row| is_rule(row));
        let (first, second) = (below_border.next(), below_border.next());
        let is_underlined = first.is_some() && second.is_some_and(|row| is_rule(row));
        self.rows.retain_mut(|line| {
            markup.remove(&mut line.text);
            !trim(&line.text).is_empty()
        });
        // A title is underlined too, but has no bars.
        self.has_ruled_header =
            is_underlined && self.rows.first().is_some_and(|line| line.text.contains(&b'|'));
        lines.markup = markup;
    }

    /// `lines`, from the sample's row `first` on.
    pub(super) fn rows_from<'a>(mut self, first: usize, mut lines: Lines<'a>) -> Lines<'a> {
        let mut body = self.rows.split_off(first);
        body.append(&mut self.comments);
        body.sort_by_key(|line| line.number);
        lines.put_back(body);
        lines
    }

    /// The paper's authors put the count on the line after `#nodes`.
    fn read_user_count(&mut self, lines: &mut Lines<'_>, line: &mut Line) -> Result<(), ReadError> {
        let count = if lines.advance(line)? { whole_number(bare(&line.text)) } else { None };
        let Some(count) = count else {
            refuse!(line.number, "the number of users should follow `#nodes`; add it, or give --skip-lines");
        };
        self.users = Some((count, line.number));
        Ok(())
    }

    fn read_comment(&mut self, comment: &[u8], line: u64) {
        let text = trim(&comment[1..]);
        if let Some(count) = text.strip_prefix(USERS_COMMENT.as_bytes()) {
            self.users = whole_number(trim(count)).map(|count| (count, line));
        }
        match (comment[0], &words(text).take(4).collect::<Vec<_>>()[..]) {
            (b'#', [b"Nodes:", _, b"Edges:", edges]) => self.edges = whole_number(edges),
            (b'%', [b"sym" | b"asym", ..]) => self.konect = true,
            (b'%', [b"bip", ..] | [b"bipartite"] | [b"bipartite", _]) => {
                (self.konect, self.bipartite) = (true, Some(line));
            }
            (b'%', [edges, _, _]) if self.konect => self.edges = self.edges.or(whole_number(edges)),
            _ => {}
        }
    }
}

/// The part of a sample that is clear of titles and headers.
pub(super) fn tail<T>(rows: &[T]) -> &[T] {
    &rows[rows.len() / 2..]
}

pub(super) fn mostly<T>(rows: &[T], test: impl Fn(&T) -> bool) -> bool {
    2 * rows.iter().filter(|row| test(row)).count() > rows.len()
}

/// Whether a line that starts like a comment could as well start with a label such as `#rust`.
pub(super) fn may_be_edge(line: &[u8], options: &Options) -> bool {
    options.comments.is_none()
        && trim(line).get(1).is_some_and(|&byte| byte.is_ascii_alphanumeric() || byte > 127)
}

/// A line without the quotes and empty cells that a spreadsheet puts around it.
fn bare(line: &[u8]) -> &[u8] {
    let mut text = trim(line);
    while let [b'"', rest @ ..] | [rest @ .., b'"' | b',' | b';' | b'|'] = text {
        text = trim(rest);
    }
    text
}

fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let start = line.iter().position(u8::is_ascii_alphanumeric)?;
    let [_, _, _, b'=', delimiter, rest @ ..] = &line[start..] else { return None };
    (starts_with_word(&line[start..], "sep") && bare(rest).is_empty()).then_some(*delimiter)
}
