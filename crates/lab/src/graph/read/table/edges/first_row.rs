//! Decides what a table's first row is, once the rest has been read: an edge, a header or a line of sizes.

use rustc_hash::FxHashSet;

use super::Table;
use crate::graph::read::ReadError;
use crate::graph::read::cells::{Cells, is_number, whole_number};
use crate::graph::read::error::{refuse, shown};
use crate::graph::read::lines::Line;
use crate::graph::read::table::missing::is_missing;
use crate::graph::read::table::names::{has_twins, is_attribute, may_be_name, pairs};

impl Table<'_, '_> {
    /// `second` is the row that follows `first`.
    pub(super) fn settle_first_row(
        &mut self,
        line: &Line,
        first: &Cells,
        second: &Cells,
    ) -> Result<(), ReadError> {
        let size = |cell| whole_number(&self.label(cell, line).ok()?);
        let sizes: Option<Vec<u64>> = first.iter().take(first.width()).map(size).collect();
        let verdict = match (self.options.header, &sizes) {
            (Some(header), _) => Some(header),
            _ if self.rows == 0 => (!has_twins(first)
                && (first.width() < 3 || first.iter().any(is_number) || pairs(first).is_empty()))
            .then_some(false),
            // A file that declares its users in a comment has no line of sizes.
            (None, Some(_)) if self.users.is_some() => Some(false),
            (None, Some(sizes)) => self.is_size_line(sizes, line)?,
            (None, None) => self.is_header(first, second),
        };
        let (row, number) = (shown(&line.text), line.number);
        match (verdict, sizes.as_deref()) {
            (None, Some(_)) => {
                refuse!(number, "{row} may be the graph's size or an edge; give --header yes or no")
            }
            (None, None) => refuse!(number, "{row} may be a header or an edge; give --header yes or no"),
            (Some(false), _) => return self.add_row(first, line),
            (Some(true), Some(&[users, _] | &[users, _, _])) => self.builder.declare_count(users, number)?,
            (Some(true), _) => {
                // As in a list of nodes, `id,label`.
                let misplaced = first.iter().take(2).any(is_attribute)
                    && !pairs(first).iter().any(|&(_, pair)| pair == [0, 1])
                    && (is_attribute(first.get(0)) || !self.ends_overlap());
                if misplaced && self.options.columns.is_none() && self.options.project.is_none() {
                    refuse!(
                        number,
                        "the header {row} does not start with an edge's two ends; give --columns"
                    );
                }
            }
        }
        if self.options.header.is_none() {
            self.builder
                .notes
                .push(format!("took {row} on line {number} for a header; --header no makes it an edge"));
        }
        Ok(())
    }

    fn is_user(&self, label: &[u8]) -> bool {
        self.builder
            .labels
            .find(label)
            .is_some_and(|id| self.builder.edges.iter().any(|&(u, v)| u == id || v == id))
    }

    /// `None` if it could be either.
    fn is_header(&self, first: &Cells, second: &Cells) -> Option<bool> {
        let ends = self.layout.columns.map(|column| first.get(column));
        if ends.iter().all(|end| is_number(end)) || ends.iter().any(|end| end.is_empty() || is_missing(end)) {
            return Some(false);
        }
        if ends.iter().any(|end| !is_number(end) && self.is_user(end)) {
            return Some(false);
        }
        let names = ends.iter().all(|end| may_be_name(end));
        let heads_numbers = first
            .iter()
            .zip(second.iter())
            .any(|(name, cell)| name.first().is_some_and(u8::is_ascii_alphabetic) && is_number(cell));
        let weighted = first.iter().skip(2).any(is_number);
        match (names, self.text_rows == 0) {
            (true, _) if (heads_numbers || has_twins(first)) && !weighted => Some(true),
            (true, true) if !weighted => Some(true),
            (_, true) => None,
            (true, false) if !weighted => None,
            (_, false) => Some(false),
        }
    }

    /// Whether `n`, `n m` or `n n m` describes the rest of the file. `None` if it could be an edge as well.
    fn is_size_line(&self, sizes: &[u64], line: &Line) -> Result<Option<bool>, ReadError> {
        let ids = || self.builder.edges.iter().flat_map(|&(u, v)| [u, v]);
        let distinct = || ids().collect::<FxHashSet<_>>().len() as u64;
        let (rows, largest) = (self.rows, u64::from(ids().max().unwrap_or(0)));
        Ok(match *sizes {
            [count] => Some(count == rows || count == distinct()),
            // Some files list each edge in both directions.
            [users, edges] if edges == rows || edges.checked_mul(2) == Some(rows) && edges > largest + 1 => {
                let distinct = distinct();
                if distinct > users || largest > users && distinct < users {
                    Some(false)
                } else {
                    (edges > users && !ids().any(|id| u64::from(id) == edges)).then_some(true)
                }
            }
            // The users fit and the edges do not, as in a file that was cut short.
            [users, edges] if largest <= users && edges > users.saturating_add(1) && rows > 2 => None,
            [height, width, entries] if entries == rows && largest <= height.max(width) => {
                if height != width {
                    let row = shown(&line.text);
                    refuse!(
                        line.number,
                        "{row} may be a matrix's size; give --format matrix-market, or --header no"
                    );
                }
                Some(true)
            }
            _ => Some(false),
        })
    }
}
