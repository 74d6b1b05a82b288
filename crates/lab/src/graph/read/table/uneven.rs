//! Judges tables whose rows may hold more than one edge: a user and her friends, a group, or a
//! whole column of ends turned on its side.

use rustc_hash::FxHashSet;

use super::grid::{Grid, are_distinct};
use super::lists::Lists;
use super::names;
use super::profile::{self, Kind, Pair};
use super::sample::mostly;
use crate::graph::read::cells::{Cells, whole_number};
use crate::graph::read::error::refuse;
use crate::graph::read::{Options, ReadError};

const ADJACENCY: &str = "give --format adjacency-list if each row is a user and her friends";
const CASTS: &str = "give --format casts if each row is a group of friends";
const OTHERWISE: &str = "or else name an edge's two ends with --columns";

/// The adjacency list that the rows surely are, or `None` if each is one edge.
pub(super) fn judge(grid: &Grid<'_>, options: &Options) -> Result<Option<Lists>, ReadError> {
    let lists = Lists::flat(grid, options);
    let (first, rows, line) = (&grid.rows[0], &grid.rows[usize::from(lists.has_header())..], grid.line());
    let width = rows.iter().map(Cells::width).max().unwrap_or(0);
    let is_named = grid.header.is_some() && width <= first.len() + usize::from(grid.is_header_short());
    let is_indexed = first.get(0).is_empty() || grid.is_header_short() && width == 3;
    if width < 3 || first.get(0).starts_with(b"[") || is_named && names::series(first, 1) < 2 {
        return Ok(None);
    }
    if grid.complete
        && width > 4.max(2 * rows.len())
        && rows.iter().all(|row| row.width() == width)
        && !lists.has_header()
        && options.header != Some(true)
    {
        refuse!(
            line,
            "the table has few rows and {width} columns, so its edges may run downwards; transpose it, so that the rows are edges, {OTHERWISE}"
        );
    }
    if rows.len() < 4 {
        return Ok(None);
    }
    let heads: FxHashSet<&[u8]> = rows.iter().map(|row| row.get(0)).collect();
    let cells_from = |column| {
        rows.iter().flat_map(move |row| row.iter().skip(column)).filter(|cell| Kind::of(cell) != Kind::Empty)
    };
    let share_in = |set: &FxHashSet<&[u8]>, column| {
        cells_from(column).filter(|cell| set.contains(cell)).count() as f64
            / cells_from(column).count().max(1) as f64
    };
    let has_keys = heads.len() == rows.len();
    let is_clean = |row: &Cells| are_distinct(row.iter().filter(|cell| Kind::of(cell) != Kind::Empty));

    let series =
        if lists.has_header() && !names::is_attribute(first.get(0)) { names::series(first, 1) } else { 0 };
    let is_index = series == 2 && (is_indexed || names::is_id(first.get(0)));
    if series >= 2
        && !is_index
        && (names::is_friends(first.get(1)) || series > 2 && has_keys)
        && share_in(&heads, 1) > 0.25
    {
        if series + 1 < first.width() {
            refuse!(line, "this adjacency list has other columns beside a user's friends; remove them");
        }
        return Ok(Some(lists));
    }
    let varies = |length: fn(&Cells) -> usize| {
        let usual = length(&rows[rows.len() / 2]);
        rows[1..].iter().filter(|row| length(row) != usual).count() >= 2.max(rows.len() / 10)
    };
    if !varies(Cells::width) {
        if has_keys
            && !is_indexed
            && rows.len() > 5
            && rows.iter().all(is_clean)
            && all_hold_users(rows, grid.complete)
        {
            refuse!(line, "every column holds users; {ADJACENCY}, {OTHERWISE}");
        }
        return Ok(None);
    }
    // Rows may also differ by a weight or a note that only some edges have.
    let kind = Kind::of(rows[0].get(0));
    let users: FxHashSet<&[u8]> = rows.iter().flat_map(|row| row.iter().take(2)).collect();
    let extras: Vec<&[u8]> = cells_from(2).collect();
    if !mostly(&extras, |cell| Kind::of(cell) == kind) || !varies(Cells::len) && share_in(&users, 2) < 0.5 {
        return Ok(None);
    }
    let listed = share_in(&heads, 1);
    let ascends = rows
        .iter()
        .map(|row| whole_number(row.get(0)))
        .collect::<Option<Vec<_>>>()
        .is_some_and(|heads| heads.is_sorted());
    let widths = rows.iter().map(Cells::width).collect::<FxHashSet<_>>().len();
    match has_keys {
        true if listed == 1.0 && widths > 2 && rows.iter().all(is_clean) => Ok(Some(lists)),
        true if listed >= 0.5 || ascends || lists.has_header() => {
            refuse!(line, "the rows differ in length, as in an adjacency list; {ADJACENCY}, {OTHERWISE}")
        }
        true => refuse!(line, "the rows differ in length; {ADJACENCY}, {CASTS}, {OTHERWISE}"),
        false if widths > 2 && mostly(rows, is_clean) => {
            refuse!(line, "the rows differ in length; {CASTS}, {OTHERWISE}")
        }
        false => Ok(None),
    }
}

/// Whether each later column spreads over the users of the first, as nominations do.
fn all_hold_users(rows: &[Cells], complete: bool) -> bool {
    let columns = profile::columns(rows);
    let Some((users, friends @ [next, _, ..])) = columns.split_first() else { return false };
    // The ends of edges lie among their rows' numbers too, but cover few of them.
    let named: FxHashSet<&[u8]> = rows.iter().flat_map(|row| row.iter().skip(1)).collect();
    (friends.len() > 2 || 10 * named.len() >= 7 * rows.len())
        && friends.iter().all(|column| match complete {
            true => {
                10 * Pair(users, column).shared() >= 9 * column.distinct()
                    && 5 * column.distinct() >= 2 * column.filled()
            }
            false => {
                friends.len() > 2
                    && (Pair(next, column).has_one_range()
                        || Pair(next, column).overlap() > 0.0 && column.kind == Kind::Text)
            }
        })
}
