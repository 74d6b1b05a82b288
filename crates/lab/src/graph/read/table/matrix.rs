//! Adjacency matrices as numpy, R, pandas and spreadsheets save them, with or without names.

use rustc_hash::FxHashSet;

use super::grid::{Grid, are_distinct};
use super::missing::is_missing;
use super::weights::value;
use crate::graph::read::builder::Builder;
use crate::graph::read::cells::{Cells, is_number, trim, whole_number};
use crate::graph::read::error::{counted, refuse, shown};
use crate::graph::read::lines::{Line, Lines};
use crate::graph::read::{Options, ReadError};

pub(super) struct Matrix {
    delimiter: u8,
    column_names: Option<Vec<Vec<u8>>>,
    has_row_names: bool,
    columns: usize,
}

/// An entry's weight. Where there is no edge, people also leave a gap or a dash.
fn entry(cell: &[u8]) -> Option<f64> {
    value(cell)
        .or_else(|| (matches!(cell, b"" | b"-" | b"." | b"inf" | b"Inf") || is_missing(cell)).then_some(0.0))
}

fn ascends<'a>(cells: impl Iterator<Item = &'a [u8]>) -> bool {
    let numbers: Option<Vec<u64>> = cells.map(whole_number).collect();
    numbers.is_some_and(|numbers| numbers.len() >= 3 && numbers.is_sorted_by(|a, b| a < b))
}

impl Matrix {
    /// Finds the names around the entries. Names that are numbers show only in the matrix's size.
    pub fn asked_for(grid: &Grid<'_>, options: &Options) -> Self {
        let (first, rest) = (&grid.rows[0], &grid.rows[1..]);
        let (height, width) = (grid.rows.len(), grid.rows.iter().map(Cells::width).max().unwrap_or(0));
        let (top_ascends, side_ascends) =
            (ascends(first.iter()), ascends(grid.rows.iter().map(|row| row.get(0))));
        let is_short = grid.is_header_short();
        let has_corner = first.get(0).is_empty() && first.filled() + 1 == width && are_distinct(first.iter());
        let repeats_names = rest.iter().zip(first.iter().skip(1)).all(|(row, name)| row.get(0) == name);
        let has_header = options.header.unwrap_or(
            has_corner
                || is_short
                || repeats_names && entry(first.get(0)).is_none()
                || 2 * first.iter().filter(|cell| entry(cell).is_none()).count() >= first.width().max(3)
                || top_ascends && if grid.complete { height == width + 1 } else { !side_ascends },
        );
        let sides = || grid.rows[usize::from(has_header)..].iter().map(|row| row.get(0));
        let has_row_names = has_header && (has_corner || is_short || repeats_names)
            || 2 * sides().filter(|cell| entry(cell).is_none()).count() > sides().count()
            || ascends(sides()) && if grid.complete { sides().count() + 1 == width } else { !top_ascends };
        let skip = usize::from(has_row_names && !is_short);
        let columns = width.saturating_sub(usize::from(has_row_names));
        let column_names =
            has_header.then(|| (0..columns).map(|column| first.get(skip + column).to_vec()).collect());
        Self { delimiter: grid.delimiter, column_names, has_row_names, columns }
    }

    pub fn guess(grid: &Grid<'_>, options: &Options) -> Result<Option<Self>, ReadError> {
        if grid.rows.len() < 3 || grid.rows.iter().all(|row| row.width() < 3) {
            return Ok(None);
        }
        // An adjacency list in a sheet has gaps too, but only at the ends of its rows.
        let is_list = |row: &Cells| are_distinct(row.iter().take(row.width())) && row.filled() == row.width();
        if grid.rows[1..].iter().all(is_list)
            && grid.rows[1..].iter().any(|row| row.width() != grid.rows[1].width())
            && grid.rows.len() > 4
        {
            return Ok(None);
        }
        let matrix = Self::asked_for(grid, options);
        let (body, skip) =
            (&grid.rows[usize::from(matrix.column_names.is_some())..], usize::from(matrix.has_row_names));
        // The reader finds a broken cell, but a few must not hide the matrix.
        let entries = |row: &Cells| -> Vec<f64> {
            (0..matrix.columns).map(|column| entry(row.get(skip + column)).unwrap_or(f64::NAN)).collect()
        };
        let rows: Vec<Vec<f64>> =
            body.iter().take_while(|row| row.len() >= skip + matrix.columns).map(entries).collect();
        if 25 * rows.iter().flatten().filter(|entry| entry.is_nan()).count() > rows.len() * matrix.columns
            || (0..matrix.columns).any(|column| rows.iter().all(|row| row[column].is_nan()))
        {
            return Ok(None);
        }
        let side = rows.len().min(matrix.columns);
        if side < 2
            || rows.len() < body.len().min(3)
            || matrix.has_row_names && !are_distinct(body.iter().map(|row| row.get(0)))
        {
            return Ok(None);
        }
        let is_square =
            if grid.complete { body.len() == matrix.columns } else { body.len() <= matrix.columns };
        let is_hollow = (0..side).all(|u| rows[u][u] == 0.0);
        let is_symmetric = (0..side).all(|u| (0..u).all(|v| rows[u][v] == rows[v][u]));
        let zeros = |column: usize| rows.iter().filter(|row| row[column] == 0.0).count();
        let is_binary = rows.iter().flatten().all(|&entry| entry == 0.0 || entry == 1.0 || entry.is_nan());
        // The first two columns of an edge list are seldom both full of zeros.
        let is_sparse = 5 * (0..matrix.columns).map(zeros).sum::<usize>() >= 2 * rows.len() * matrix.columns
            && (0..2).all(|column| 4 * zeros(column) >= rows.len());
        let shared = matrix.column_names.as_ref().filter(|_| matrix.has_row_names).map_or(0, |names| {
            let names: FxHashSet<&[u8]> = names.iter().map(Vec::as_slice).collect();
            body.iter()
                .filter(|row| names.contains(row.get(0)) && (side > 3 && is_square || !is_number(row.get(0))))
                .count()
        });
        let is_matrix = shared >= 2
            || side >= 3
                && (is_binary
                    || is_sparse && side > 3
                    || is_square && (is_hollow || is_symmetric && side > 4));
        let has_two_kinds = shared == 0
            && matrix.column_names.is_some()
            && matrix.has_row_names
            && !is_number(body[0].get(0));
        if is_matrix && is_square && has_two_kinds && !is_hollow && !is_symmetric && options.project.is_none()
        {
            refuse!(
                grid.line(),
                "the rows and columns of this matrix have different names; give --project columns or --project rows to name the side that holds the users"
            );
        }
        if !is_matrix && is_square && side > 5 && rows.len() == body.len() && options.columns.is_none() {
            refuse!(
                grid.line(),
                "this square of numbers may be an adjacency matrix; if so give --format adjacency-matrix, or else name an edge's ends with --columns"
            );
        }
        Ok(is_matrix.then_some(matrix))
    }

    pub fn read(
        self,
        mut lines: Lines<'_>,
        options: &Options,
        builder: &mut Builder<'_>,
    ) -> Result<(), ReadError> {
        let (mut line, mut cells, mut row_names) = (Line::default(), Cells::default(), Vec::new());
        let (skip, mut rows, mut start) = (usize::from(self.has_row_names), 0, None);
        while lines.advance(&mut line)? {
            if options.is_comment(trim(&line.text))
                || start.replace(start.unwrap_or(line.number)).is_none() && self.column_names.is_some()
            {
                continue;
            }
            if cells.split(&line.text, self.delimiter).is_ok() && cells.width() == 0 {
                continue;
            }
            if !(cells.width()..=cells.len()).contains(&(skip + self.columns)) {
                refuse!(
                    line.number,
                    "this row of the adjacency matrix does not have {}; fix it",
                    counted(self.columns as u64, "value")
                );
            }
            builder.check_users(rows + 1)?;
            for column in 0..self.columns {
                match entry(cells.get(skip + column)) {
                    Some(0.0) => {}
                    Some(_) => builder.edge(rows as u32, column as u32, line.number)?,
                    None => refuse!(
                        line.number,
                        "{} is no number, in an adjacency matrix; fix it",
                        shown(cells.get(skip + column))
                    ),
                }
            }
            if self.has_row_names {
                row_names.push(builder.labels.id(cells.get(0), line.number)?);
            }
            rows += 1;
        }
        let start = start.unwrap_or(1);
        builder.reading = format!(
            "an adjacency matrix of {} and {}",
            counted(rows as u64, "row"),
            counted(self.columns as u64, "column")
        );
        let names = self.column_names.iter().flatten().map(|name| builder.labels.id(name, start));
        let column_names = names.collect::<Result<Vec<u32>, _>>()?;
        if builder.projects() || !is_joined_by_name(&row_names, &column_names) {
            return builder.declare_matrix(rows as u64, self.columns as u64, start);
        }
        builder
            .edges
            .iter_mut()
            .for_each(|(u, v)| (*u, *v) = (row_names[*u as usize], column_names[*v as usize]));
        row_names.into_iter().chain(column_names).try_for_each(|id| builder.user(id))
    }
}

/// Whether rows and columns name the same users in another order, as a cross-tabulation's do.
fn is_joined_by_name(rows: &[u32], columns: &[u32]) -> bool {
    let named: FxHashSet<u32> = columns.iter().copied().collect();
    let shared = rows.iter().filter(|id| named.contains(id)).count();
    // R rewrites some names over the columns, and pandas numbers both sides from 0.
    let in_place = rows.iter().zip(columns).filter(|(row, column)| row == column).count();
    let is_counted = |ids: &[u32]| ids.iter().zip(0..).all(|(&id, place)| id == place);
    let is_aligned =
        in_place == shared && (rows.len() == columns.len() || is_counted(rows) && is_counted(columns));
    !is_aligned && shared > 0 && 3 * shared >= rows.len().min(columns.len())
}
