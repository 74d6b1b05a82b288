//! A column that says whether a pair is joined at all. Some tables list strangers too, with a 0.

use rustc_hash::FxHashSet;

use super::names;
use super::profile::decimal;
use crate::graph::read::cells::Cells;
use crate::graph::read::error::refuse;
use crate::graph::read::{Options, ReadError, Weight};

/// Watches one column through the whole file, for the zeros may all come last.
pub(super) struct Weights {
    pub column: usize,
    /// Whether the user said that 0 is no edge.
    drops: bool,
    zeros: u64,
    ones: u64,
    others: u64,
}

impl Weights {
    pub fn of(
        rows: &[Cells],
        names: Option<&Cells>,
        ends: [usize; 2],
        line: u64,
        konect: bool,
        options: &Options,
    ) -> Result<Option<Self>, ReadError> {
        let watch = |column, drops| Self { column, drops, zeros: 0, ones: 0, others: 0 };
        match &options.weight {
            Weight::Column(given) => {
                let column = names::given_column(given, names.unwrap_or(&Cells::default()));
                let Some(column) = column
                    .filter(|&column| !ends.contains(&column) && rows.iter().any(|row| column < row.width()))
                else {
                    refuse!(
                        line,
                        "no column beside the ends is {given:?}; give --weight its name, or its number from 1"
                    );
                };
                return Ok(Some(watch(column, true)));
            }
            Weight::Unknown if !konect => {}
            _ => return Ok(None),
        }
        let is_filled = |&column: &usize| rows.last().is_some_and(|row| value(row.get(column)).is_some());
        let mut others = (0..names::MAX_COLUMNS).filter(|column| !ends.contains(column)).filter(is_filled);
        let named =
            names.and_then(|names| others.clone().find(|&column| names::is_weight(names.get(column))));
        let unnamed = || {
            others.find(|&column| {
                column > ends[0] && names.is_none_or(|names| !names::is_attribute(names.get(column)))
            })
        };
        let Some(column) = named.or_else(unnamed) else { return Ok(None) };

        let mut sampled = watch(column, false);
        rows.iter().for_each(|row| _ = sampled.keeps(row.get(column)));
        if sampled.others == 0 {
            return Ok(Some(watch(column, false)));
        }
        // Among other weights a few zeros are ordinary, and so are times that start at 0.
        let values: Vec<f64> = rows.iter().filter_map(|row| value(row.get(column))).collect();
        let users =
            || rows.iter().flat_map(|row| ends.map(|end| row.get(end))).collect::<FxHashSet<_>>().len();
        let pairs = || rows.iter().map(|row| ends.map(|end| row.get(end))).collect::<FxHashSet<_>>().len();
        let lists_all_pairs = || 2 * pairs() >= users() * (users() - 1);
        let share = sampled.zeros as f64 / rows.len() as f64;
        if rows.len() >= 6 && !values.is_sorted() && (share >= 1.0 / 3.0 || share >= 0.1 && lists_all_pairs())
        {
            return Err(sampled.refusal());
        }
        Ok(None)
    }

    /// Counts a row's weight, and says whether the row is an edge.
    #[inline]
    pub fn keeps(&mut self, cell: &[u8]) -> bool {
        let value = if cell == b"1" { Some(1.0) } else { value(cell) };
        match value {
            Some(0.0) => self.zeros += 1,
            Some(1.0) => self.ones += 1,
            Some(_) => self.others += 1,
            None => {}
        }
        !self.drops || value != Some(0.0)
    }

    /// The number of rows that were dropped.
    pub fn finish(&self) -> Result<u64, ReadError> {
        match self.drops {
            false if self.zeros > 0 && self.ones > 0 && self.others == 0 => Err(self.refusal()),
            false => Ok(0),
            true => Ok(self.zeros),
        }
    }

    fn refusal(&self) -> ReadError {
        let column = self.column + 1;
        ReadError::new(format!(
            "column {column} may be a weight, where 0 marks a pair who are not friends; if so give --weight {column}, \
             or else --weight none"
        ))
    }
}

/// A number, or a word for yes or no.
pub(super) fn value(cell: &[u8]) -> Option<f64> {
    let is_any = |words: [&str; 3]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
    match cell {
        [digit @ b'0'..=b'9'] => Some(f64::from(digit - b'0')),
        _ if is_any(["true", "yes", "t"]) => Some(1.0),
        _ if is_any(["false", "no", "f"]) => Some(0.0),
        _ => decimal(cell),
    }
}
