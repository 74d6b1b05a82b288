//! Adjacency lists: each row has a user, and then her friends.

use rustc_hash::FxHashSet;

use super::grid::{Grid, are_distinct};
use super::missing::is_missing;
use super::names;
use super::repair::repaired;
use super::sample::{Sample, mostly};
use crate::graph::read::builder::Builder;
use crate::graph::read::cells::{BLANKS, Cells, is_digits, is_number, trim, whole_number};
use crate::graph::read::error::{refuse, shown};
use crate::graph::read::lines::{Line, Lines};
use crate::graph::read::{Options, ReadError};

#[derive(Clone, Copy)]
pub(super) struct Lists {
    form: Form,
    has_header: bool,
}

#[derive(Clone, Copy)]
enum Form {
    /// `a b c`, with this delimiter.
    Flat(u8),
    /// `a: b, c`, with one mark after the user and another between the friends.
    Nested(u8, u8),
    /// NetworkX's `a 2`, then a line for each of the two friends.
    Multiline(u8),
}

impl Form {
    /// The user and her friends, or no cells if the quotes do not fit.
    fn cells(self, line: &[u8]) -> Cells {
        let (after_user, between) = match self {
            Self::Flat(mark) | Self::Multiline(mark) => return Cells::of(line, mark),
            Self::Nested(after_user, between) => (after_user, between),
        };
        let line = trim(line);
        let quoted = if line.starts_with(b"\"") { memchr::memchr(b'"', &line[1..]).unwrap_or(0) } else { 0 };
        let end = memchr::memchr(after_user, &line[quoted..]).map_or(line.len(), |end| quoted + end);
        let list = trim(line.get(end + 1..).unwrap_or_default());
        let inside = unwrapped(list);
        // The first mark comes only once, unless quotes or brackets set the list apart.
        let is_flat = (after_user == between || after_user != BLANKS)
            && inside.len() == list.len()
            && list.contains(&after_user);
        if is_flat
            || between != BLANKS
                && (list.starts_with(&[between]) || quoted == 0 && line[..end].contains(&between))
        {
            return Cells::default();
        }
        let friends = Cells::of(inside, between);
        [&line[..end]].into_iter().chain(friends.iter()).map(unwrapped).collect()
    }
}

fn unwrapped(mut text: &[u8]) -> &[u8] {
    while let [b'[', inside @ .., b']'] | [b'{', inside @ .., b'}'] | [b'(', inside @ .., b')'] = text {
        text = trim(inside);
    }
    match text {
        [quote @ (b'"' | b'\''), inside @ .., last] if quote == last && !inside.contains(quote) => {
            if inside.starts_with(b"[") || inside.starts_with(b"{") { unwrapped(inside) } else { inside }
        }
        _ => text,
    }
}

impl Lists {
    pub fn flat(grid: &Grid<'_>, options: &Options) -> Self {
        Self { form: Form::Flat(grid.delimiter), has_header: has_header(&grid.rows, options) }
    }

    pub fn has_header(self) -> bool {
        self.has_header
    }

    /// Finds the forms whose punctuation sets them apart from an edge list.
    pub fn set_apart(sample: &Sample, options: &Options) -> Option<Self> {
        if let Some(&mark) = b" \t,".iter().find(|&&mark| is_multiline(sample, mark)) {
            return Some(Self { form: Form::Multiline(mark), has_header: false });
        }
        let after_users = b"\t:;,| ".iter().filter(|&&mark| {
            sample.delimiter.is_none_or(|given| given == mark)
                && mostly(sample.head(), |line| line.text.contains(&mark))
        });
        let forms = after_users.flat_map(|&first| b",;| ".iter().map(move |&second| (first, second)));
        let scored = forms.filter_map(|(after_user, between)| {
            let form = Form::Nested(after_user, between);
            let split = |lines: &[Line]| lines.iter().map(|line| form.cells(&line.text)).collect::<Vec<_>>();
            let head = split(sample.head());
            let has_header = has_header(&head, options);
            let head = &head[usize::from(has_header)..];
            // Most tables end here, before the whole sample is split.
            let may_repeat = between != BLANKS && head.iter().all(|row| row.iter().all(is_digits));
            if head.iter().any(|row| row.len() == 0)
                || head.iter().all(|row| row.filled() < 3)
                || !may_repeat && !are_distinct(head.iter().map(|row| row.get(0)))
            {
                return None;
            }
            Some((
                known_friends(&split(&sample.rows)[usize::from(has_header)..], sample.complete)?,
                Self { form, has_header },
            ))
        });
        scored.min_by_key(|&(known, _)| std::cmp::Reverse(known)).map(|(_, lists)| lists)
    }

    pub fn read(
        self,
        mut lines: Lines<'_>,
        options: &Options,
        builder: &mut Builder<'_>,
    ) -> Result<(), ReadError> {
        builder.reading = "an adjacency list, with each user before her friends".into();
        let (mut line, mut is_header) = (Line::default(), self.has_header);
        // In the multiline form: a user, and how many of her friends are still to come.
        let (mut user, mut awaited) = (0, 0);
        while lines.advance(&mut line)? {
            if options.is_comment(trim(&line.text)) || std::mem::take(&mut is_header) {
                continue;
            }
            let (cells, number) = (self.form.cells(&line.text), line.number);
            if cells.len() > 0 && cells.width() == 0 {
                continue;
            }
            let user_cell = cells.get(0);
            if user_cell.is_empty() || !options.text_labels && (is_missing(user_cell) || user_cell == b"-") {
                refuse!(number, "{} is not a user and her friends; fix the line", shown(&line.text));
            }
            let id = |cell: &[u8], builder: &mut Builder<'_>| {
                let label = if options.text_labels { cell.into() } else { repaired(cell, number)? };
                builder.labels.id(&label, number)
            };
            let first = id(cells.get(0), builder)?;
            if awaited > 0 {
                awaited -= 1;
                builder.edge(user, first, number)?;
                continue;
            }
            user = first;
            builder.user(user)?;
            if matches!(self.form, Form::Multiline(_)) {
                let Some(degree) = whole_number(cells.get(1)) else {
                    refuse!(
                        number,
                        "{} is not a user and her number of friends, in an adjacency list; fix it",
                        shown(&line.text)
                    );
                };
                awaited = degree;
                continue;
            }
            for cell in cells.iter().skip(1).filter(|cell| !cell.is_empty()) {
                if is_missing(cell) && !options.text_labels {
                    builder.skip_missing(cell);
                } else {
                    let friend = id(cell, builder)?;
                    builder.edge(user, friend, number)?;
                }
            }
        }
        if awaited > 0 {
            refuse!(line.number, "the adjacency list ends {awaited} friends short; fetch it again");
        }
        Ok(())
    }
}

fn has_header(rows: &[Cells], options: &Options) -> bool {
    let (first, rest) = (&rows[0], &rows[1..]);
    let recurs = |name: &[u8]| rest.iter().any(|row| row.iter().any(|cell| cell == name));
    options.header.unwrap_or_else(|| {
        !first.iter().any(is_number)
            && !first.iter().take(4).any(|name| !name.is_empty() && recurs(name))
            && (mostly(rest, |row| is_number(row.get(0)))
                || first.iter().any(names::is_friends)
                || names::usual_ends(first).is_some()
                || names::series(first, 1) > 1)
    })
}

/// How many friends look like users, if that is enough to show that these rows are lists.
fn known_friends(rows: &[Cells], complete: bool) -> Option<usize> {
    let users: FxHashSet<&[u8]> = rows.iter().map(|row| row.get(0)).collect();
    let friends = || rows.iter().flat_map(|row| row.iter().skip(1)).filter(|cell| !cell.is_empty());
    let lengths: FxHashSet<usize> = rows.iter().map(Cells::filled).collect();
    let (all, listed) = (friends().count(), friends().filter(|cell| users.contains(cell)).count());
    let are_numbers = users.iter().all(|user| is_number(user)) && friends().all(is_digits);
    match lengths.len() {
        _ if rows.len() < 3
            || 4 * rows.iter().filter(|row| row.get(1) == row.get(0)).count() > rows.len() =>
        {
            None
        }
        1 => (users.len() == rows.len() && (listed == all || are_numbers && all > 2 * rows.len()))
            .then_some(all),
        2 if users.len() < rows.len() => None,
        _ if are_numbers => Some(all),
        _ => (2 * listed > all || !complete && listed > rows.len() / 10).then_some(listed),
    }
}

/// Whether every count in the sample is followed by that many lines of one friend.
fn is_multiline(sample: &Sample, mark: u8) -> bool {
    let (mut awaited, mut friends) = (0, 0);
    for line in &sample.rows {
        let cells = Cells::of(&line.text, mark);
        if awaited > 0 && (cells.width() == 1 || cells.get(1).starts_with(b"{")) {
            (awaited, friends) = (awaited - 1, friends + 1);
        } else if let (0, 2, Some(degree)) = (awaited, cells.width(), whole_number(cells.get(1))) {
            awaited = degree;
        } else {
            return false;
        }
    }
    friends >= 3
}
