//! The marks that programs write for a missing value, which must not become a user with many friends.

use crate::graph::read::cells::{Cells, is_number};

/// Marks that are no word in any list of labels.
const CERTAIN: [&[u8]; 8] = [b"NULL", b"NaN", b"N/A", b"n/a", b"\\N", b"<NA>", b"(null)", b"<null>"];

/// Marks that may be a country, a name or a word.
const POSSIBLE: [&[u8]; 6] = [b"NA", b"None", b"null", b"nan", b"nil", b"none"];

pub(super) fn is_missing(cell: &[u8]) -> bool {
    cell.len() <= 6 && (CERTAIN.contains(&cell) || POSSIBLE.contains(&cell))
}

/// What the other labels look like, which tells a mark from a label.
#[derive(Clone, Copy)]
pub(super) enum Missing {
    Numbers,
    /// Such as `NA` for Namibia.
    Codes,
    Words,
}

impl Missing {
    pub fn of(rows: &[Cells], columns: [usize; 2]) -> Self {
        let labels = || {
            rows.iter().flat_map(|row| columns.map(|column| row.get(column))).filter(|cell| !is_missing(cell))
        };
        let nearly_all =
            |test: fn(&[u8]) -> bool| 5 * labels().filter(|cell| test(cell)).count() >= 4 * labels().count();
        if nearly_all(is_number) {
            Self::Numbers
        } else if nearly_all(|cell| matches!(cell, [b'A'..=b'Z', b'A'..=b'Z'])) {
            Self::Codes
        } else {
            Self::Words
        }
    }

    /// Whether `cell`, in the row `line`, stands for nobody. `None` if it could be a label as well.
    pub fn judge(self, cell: &[u8], line: &[u8]) -> Option<bool> {
        // Among numbers, people also type a dash or a question mark.
        if matches!(self, Self::Numbers) && matches!(cell, b"-" | b"?" | b".") {
            return Some(true);
        }
        // R quotes every text, but not its NA.
        let is_bare_among_quoted =
            || line.contains(&b'"') && memchr::memmem::find(line, &[b"\"", cell, b"\""].concat()).is_none();
        match self {
            _ if !is_missing(cell) => Some(false),
            Self::Codes if cell == b"NA" => Some(is_bare_among_quoted()),
            Self::Words if !CERTAIN.contains(&cell) && !is_bare_among_quoted() => None,
            _ => Some(true),
        }
    }
}
