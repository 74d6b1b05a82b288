//! Takes off what dresses a table for the eye: rules, borders, code fences, arrows and brackets.

use memchr::memmem;

use super::cells::{is_digits, trim, words};

/// The longer before the shorter that it holds.
const ARROWS: [&str; 16] =
    ["<-->", "<->", "-->", "<--", "->", "<-", "=>", "--", "→", "←", "↔", " - ", " – ", " — ", ":", "-"];

const DELIMITERS: &[u8] = b"\t,;|";

#[derive(Clone, Copy, Default)]
pub(super) struct Markup {
    /// Rules and borders, as psql, MySQL and Markdown draw them.
    ruled: bool,
    /// A mark that ends each row and stands nowhere else in it.
    terminator: Option<u8>,
    row: Row,
}

#[derive(Clone, Copy, Default)]
enum Row {
    #[default]
    Plain,
    /// `a -> b`, and the delimiter that replaces the arrow.
    Arrow(&'static str, u8),
    /// `(a, b)` or `[0 1 0]`.
    Bracketed,
    /// `(0, 1) (0, 2)`: each label is a tuple.
    Tuples,
}

impl Markup {
    pub fn of(rows: &[&[u8]], has_delimiter: bool) -> Self {
        let ruled = rows.iter().take(5).any(|row| is_rule(row));
        // The first row may be a header, which is often plain.
        let body: Vec<&[u8]> = rows.iter().skip(usize::from(rows.len() > 2)).map(|row| trim(row)).collect();
        let nearly_all = |test: &dyn Fn(&[u8]) -> bool| {
            !body.is_empty() && 10 * body.iter().filter(|row| test(row)).count() >= 9 * body.len()
        };
        let terminator = b";,".iter().copied().find(|&mark| {
            !has_delimiter && nearly_all(&|row| memchr::memchr(mark, row) == row.len().checked_sub(1))
        });
        let arrow = || {
            let arrow = ARROWS.into_iter().find(|arrow| nearly_all(&|row| is_arrow_row(row, arrow)))?;
            let has_spaces = |row: &&[u8]| sides(row, arrow).is_some_and(|(left, _)| left.contains(&b' '));
            Some(Row::Arrow(arrow, if body.iter().any(has_spaces) { b'\t' } else { b' ' }))
        };
        let row = if nearly_all(&starts_with_two_tuples) {
            Row::Tuples
        } else if nearly_all(&|row| inside_brackets(row).is_some()) {
            Row::Bracketed
        } else {
            (!has_delimiter).then(arrow).flatten().unwrap_or_default()
        };
        Self { ruled, terminator, row }
    }

    /// Leaves a line that holds no row empty.
    pub fn remove(self, line: &mut Vec<u8>) {
        if line.starts_with(b"```") || is_footer(trim(line)) || self.ruled && is_rule(line) {
            return line.clear();
        }
        if self.ruled {
            *line = without_borders(line);
        }
        if let Some(mark) = self.terminator
            && let Some(rest) = trim(line).strip_suffix(&[mark])
        {
            *line = rest.to_vec();
        }
        match self.row {
            Row::Plain => {}
            Row::Arrow(arrow, delimiter) => {
                if let Some((left, right)) = sides(line, arrow) {
                    *line = [left, &[delimiter], right].concat();
                }
            }
            Row::Bracketed if trim(line).iter().all(|byte| b"[]()".contains(byte)) => line.clear(),
            Row::Bracketed => {
                if let Some(inside) = inside_brackets(trim(line)) {
                    *line = python_cells(inside);
                }
            }
            Row::Tuples => *line = with_tuples_quoted(line),
        }
    }
}

pub(super) fn is_rule(line: &[u8]) -> bool {
    str::from_utf8(line).is_ok_and(|line| {
        line.chars().all(|c| "-=+|: \t".contains(c) || ('─'..='╿').contains(&c))
            && line.chars().filter(|&c| "-=─═".contains(c)).count() >= 2
    })
}

/// psql's `(20 rows)`, or MySQL's `20 rows in set (0.00 sec)`.
fn is_footer(line: &[u8]) -> bool {
    if !line.ends_with(b")") {
        return false;
    }
    match words(line).take(4).collect::<Vec<_>>()[..] {
        [[b'(', count @ ..], b"rows)" | b"row)"] | [count, b"rows" | b"row", b"in", b"set"] => {
            is_digits(count)
        }
        _ => false,
    }
}

fn without_borders(line: &[u8]) -> Vec<u8> {
    let line =
        str::from_utf8(line).map_or_else(|_| line.to_vec(), |text| text.replace('│', "|").into_bytes());
    match trim(&line) {
        [b'|', inside @ .., b'|'] | [b'|', inside @ ..] => inside.to_vec(),
        _ => line,
    }
}

fn sides<'a>(row: &'a [u8], arrow: &str) -> Option<(&'a [u8], &'a [u8])> {
    let start = memmem::find(row, arrow.as_bytes())?;
    Some((trim(&row[..start]), trim(&row[start + arrow.len()..])))
}

fn is_arrow_row(row: &[u8], arrow: &str) -> bool {
    let Some((left, right)) = sides(row, arrow) else { return false };
    let is_cell = |side: &[u8]| !side.iter().any(|byte| DELIMITERS.contains(byte));
    let is_word = |side: &[u8]| !side.contains(&b' ');
    let is_spaced = left.len() + right.len() + arrow.trim().len() < row.len();
    let right = right.strip_suffix(b";").unwrap_or(right);
    // Dashes and colons also stand inside labels and times.
    !left.is_empty()
        && !right.is_empty()
        && is_cell(left)
        && match arrow {
            ":" => is_spaced && is_word(left) && is_word(right) && is_cell(right),
            "-" => is_digits(left) && is_digits(right),
            "--" | " - " | " – " | " — " => is_cell(right) && (is_spaced || is_word(row)),
            _ => true,
        }
}

fn starts_with_two_tuples(row: &[u8]) -> bool {
    row.starts_with(b"(")
        && memchr::memchr(b')', row).is_some_and(|end| {
            let rest = trim(&row[end + 1..]);
            trim(rest.strip_prefix(b",").unwrap_or(rest)).starts_with(b"(") && row[..end].contains(&b',')
        })
}

fn with_tuples_quoted(line: &[u8]) -> Vec<u8> {
    let mut quoted = Vec::with_capacity(line.len() + 4);
    let mut tuples = 0;
    for &byte in line {
        match byte {
            b'(' if tuples < 2 => quoted.extend(b"\"("),
            b')' if tuples < 2 => {
                tuples += 1;
                quoted.extend(b")\"");
            }
            _ => quoted.push(byte),
        }
    }
    quoted
}

/// The row between its brackets, which may open and close a whole list as well.
fn inside_brackets(row: &[u8]) -> Option<&[u8]> {
    let row = row.strip_suffix(b",").unwrap_or(row);
    let start = row.iter().position(|byte| !b"([{<".contains(byte)).filter(|&start| start > 0)?;
    let end = row.iter().rposition(|byte| !b")]}>".contains(byte)).filter(|&last| last + 1 < row.len())?;
    // NetworkX puts an edge's attributes last, in braces.
    let inside = row.get(start..=end)?.split(|&byte| byte == b'{').next()?;
    (!inside.iter().any(|byte| b")]>".contains(byte))).then_some(inside)
}

/// Python quotes text with apostrophes, unless it holds one.
fn python_cells(inside: &[u8]) -> Vec<u8> {
    let mut in_double = false;
    let requoted = inside.iter().map(|&byte| {
        in_double ^= byte == b'"';
        if byte == b'\'' && !in_double { b'"' } else { byte }
    });
    if trim(inside).starts_with(b"'") || inside.ends_with(b"'") {
        requoted.collect()
    } else {
        inside.to_vec()
    }
}
