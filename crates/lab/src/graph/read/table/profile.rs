//! What the values in a table's columns say: what kind each holds, and which two hold the same users.

use rustc_hash::{FxHashMap, FxHashSet};

use super::missing::is_missing;
use super::names::MAX_COLUMNS;
use super::repair::repaired;
use crate::graph::read::cells::{Cells, is_digits, real_number, whole_number};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Whole,
    Text,
    Fraction,
    /// A date, or a time of day.
    Date,
    /// Punctuation, such as an arrow.
    Mark,
}

impl Kind {
    pub fn of(cell: &[u8]) -> Self {
        if cell.is_empty() || is_missing(cell) {
            Self::Empty
        } else if is_digits(cell.strip_prefix(b"-").unwrap_or(cell)) {
            Self::Whole
        } else if is_date(cell) {
            Self::Date
        } else if let Some(number) = decimal(cell) {
            if number.fract() == 0.0 { Self::Whole } else { Self::Fraction }
        } else if String::from_utf8_lossy(cell).contains(|c: char| c.is_alphanumeric() || c > '\u{2bff}') {
            Self::Text
        } else {
            Self::Mark
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Whole | Self::Fraction | Self::Date)
    }
}

/// A number with a decimal point or comma.
pub(super) fn decimal(cell: &[u8]) -> Option<f64> {
    let pointed = || cell.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect::<Vec<_>>();
    real_number(cell).or_else(|| cell.contains(&b',').then(|| real_number(&pointed()))?)
}

fn is_date(cell: &[u8]) -> bool {
    let start = cell.split(|byte| b" T".contains(byte)).next().unwrap_or_default();
    let lengths = |marks: &[u8]| -> Option<Vec<usize>> {
        start
            .split(|byte| marks.contains(byte))
            .take(5)
            .map(|part| is_digits(part).then_some(part.len()))
            .collect()
    };
    matches!(lengths(b"-/.").as_deref(), Some([4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 4]))
        || matches!(lengths(b"-/").as_deref(), Some([1 | 2, 1 | 2, 2]))
        || matches!(lengths(b":").as_deref(), Some([1 | 2, 2] | [1 | 2, 2, 2]))
}

pub(super) struct Column {
    pub kind: Kind,
    /// Each row's value, as an id that all columns share.
    cells: Vec<Option<u32>>,
    counts: FxHashMap<u32, u32>,
    /// Each row's value, if all are whole numbers.
    numbers: Vec<u64>,
}

impl Column {
    pub fn distinct(&self) -> usize {
        self.counts.len()
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().flatten().count()
    }

    pub fn is_key(&self) -> bool {
        self.distinct() == self.cells.len()
    }

    pub fn ascends(&self) -> bool {
        !self.numbers.is_empty() && self.numbers.is_sorted()
    }

    /// Whether each row has the next number.
    pub fn counts_rows(&self) -> bool {
        !self.numbers.is_empty() && self.numbers.is_sorted_by(|a, b| a.checked_add(1) == Some(*b))
    }

    pub fn range(&self) -> Option<(u64, u64)> {
        Some((*self.numbers.iter().min()?, *self.numbers.iter().max()?))
    }
}

/// The leading columns of `rows`.
pub(super) fn columns(rows: &[Cells]) -> Vec<Column> {
    let width = rows.iter().map(Cells::width).max().unwrap_or(0).min(MAX_COLUMNS);
    let mut ids = FxHashMap::<Vec<u8>, u32>::default();
    let column = |column| {
        let labels: Vec<_> =
            rows.iter().map(|row| repaired(row.get(column), 0).unwrap_or(row.get(column).into())).collect();
        let kinds: Vec<Kind> = labels.iter().map(|label| Kind::of(label)).collect();
        let mut id = |label: &[u8]| {
            let next = ids.len() as u32;
            *ids.entry(label.to_vec()).or_insert(next)
        };
        let cells: Vec<_> = labels
            .iter()
            .zip(&kinds)
            .map(|(label, &kind)| (kind != Kind::Empty).then(|| id(label)))
            .collect();
        let mut counts = FxHashMap::default();
        cells.iter().flatten().for_each(|&id| *counts.entry(id).or_default() += 1);
        let numbers =
            labels.iter().map(|label| whole_number(label)).collect::<Option<_>>().unwrap_or_default();
        Column { kind: common_kind(&kinds), cells, counts, numbers }
    };
    (0..width).map(column).collect()
}

fn common_kind(kinds: &[Kind]) -> Kind {
    let count = |wanted: &[Kind]| kinds.iter().filter(|kind| wanted.contains(kind)).count();
    let filled = kinds.len() - count(&[Kind::Empty]);
    let nearly_all = |wanted: &[Kind]| 10 * count(wanted) >= 9 * filled;
    match [Kind::Whole, Kind::Date, Kind::Mark].into_iter().find(|&kind| nearly_all(&[kind])) {
        _ if filled == 0 => Kind::Empty,
        Some(kind) => kind,
        None if nearly_all(&[Kind::Whole, Kind::Fraction]) => Kind::Fraction,
        None => Kind::Text,
    }
}

/// Two columns, taken as an edge's ends.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a>(pub &'a Column, pub &'a Column);

/// The least [`Pair::overlap`] of two columns that hold the same users.
pub(super) const SAME_USERS: f64 = 0.125;

impl Pair<'_> {
    pub fn is_one_kind(self) -> bool {
        self.0.kind == self.1.kind
    }

    /// The number of values that are in both columns.
    pub fn shared(self) -> usize {
        self.0.counts.keys().filter(|id| self.1.counts.contains_key(id)).count()
    }

    /// The share of their values that are in both.
    pub fn overlap(self) -> f64 {
        let shared = self.shared();
        shared as f64 / (self.0.distinct() + self.1.distinct() - shared).max(1) as f64
    }

    fn rows(self) -> impl Iterator<Item = (u32, u32)> {
        self.0.cells.iter().zip(&self.1.cells).filter_map(|(a, b)| a.zip(*b))
    }

    pub fn loops(self) -> usize {
        self.rows().filter(|(a, b)| a == b).count()
    }

    /// The loops that unrelated columns with these values would have. True ends have next to none.
    pub fn loops_by_chance(self) -> f64 {
        let both = self
            .0
            .counts
            .iter()
            .filter_map(|(id, &a)| Some(f64::from(a) * f64::from(*self.1.counts.get(id)?)));
        both.sum::<f64>() / self.0.cells.len() as f64
    }

    pub fn has_repeats(self) -> bool {
        let mut seen = FxHashSet::default();
        !self.rows().all(|row| seen.insert(row))
    }

    /// Whether nothing speaks against these being the ends.
    pub fn is_possible(self) -> bool {
        self.is_one_kind() && 20 * self.loops() <= self.0.cells.len()
    }

    /// Whether the values speak for it.
    pub fn is_likely(self) -> bool {
        self.is_possible() && self.overlap() >= SAME_USERS
    }

    /// Whether both span about the same numbers, which is all that a sample of a large graph may show.
    pub fn has_one_range(self) -> bool {
        self.0.range().zip(self.1.range()).is_some_and(|((low_a, high_a), (low_b, high_b))| {
            high_a.min(high_b).saturating_sub(low_a.max(low_b)) > (high_a.max(high_b) - low_a.min(low_b)) / 2
        })
    }

    /// Whether the first's numbers lie about within the second's.
    pub fn is_nested(self) -> bool {
        self.0.range().zip(self.1.range()).is_some_and(|((low_a, high_a), (low_b, high_b))| {
            high_a <= high_b && low_b.saturating_sub(low_a) <= (high_b - low_b) / 8
        })
    }

    /// Whether these could be when something began and ended.
    pub fn is_period(self) -> bool {
        self.0.kind == Kind::Date
            || self.0.kind == Kind::Fraction
            || !self.0.numbers.is_empty() && self.0.numbers.iter().zip(&self.1.numbers).all(|(a, b)| a <= b)
    }
}
