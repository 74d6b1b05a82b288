//! Decides which two columns are an edge's ends, from a header's names and the columns' values.
//!
//! The first two that can hold users are the ends, unless names or values speak for another pair.

use super::names::{self, Likeness};
use super::profile::{Column, Kind, Pair, SAME_USERS};
use crate::graph::read::ReadError;
use crate::graph::read::cells::Cells;
use crate::graph::read::error::refuse;

/// Fewer rows show nothing but chance.
const MIN_ROWS: usize = 6;

pub(super) struct Ends {
    pub columns: [usize; 2],
    /// A refusal that stands unless the whole file shows the same users in both columns. A sorted
    /// list may start with a few users, who are not yet anybody's friends.
    pub doubt: Option<ReadError>,
}

impl From<[usize; 2]> for Ends {
    fn from(columns: [usize; 2]) -> Self {
        Self { columns, doubt: None }
    }
}

pub(super) struct Evidence<'a> {
    pub columns: &'a [Column],
    pub rows: usize,
    /// The line of the first row.
    pub line: u64,
    /// Whether the ends may be two kinds of node, so that values show little.
    pub two_mode: bool,
}

impl Evidence<'_> {
    pub fn pair(&self, [a, b]: [usize; 2]) -> Option<Pair<'_>> {
        Some(Pair(self.columns.get(a)?, self.columns.get(b)?))
    }

    fn holds(&self, columns: [usize; 2], test: impl Fn(Pair<'_>) -> bool) -> bool {
        self.pair(columns).is_some_and(test)
    }

    pub fn ends(&self, header: Option<&Cells>) -> Result<Ends, ReadError> {
        let ends = self.likeliest(header)?;
        if header.is_some_and(|header| ends.columns.iter().any(|&end| names::is_one_of_many(header, end))) {
            refuse!(
                self.line,
                "more than two columns hold users, as in an adjacency list; make each row one edge, or name its ends with --columns"
            );
        }
        Ok(ends)
    }

    fn likeliest(&self, header: Option<&Cells>) -> Result<Ends, ReadError> {
        let mut usable = self.usable(header);
        let named = header.and_then(|header| self.named(header, &mut usable));
        let first = match (&usable[..], named) {
            (_, Some((Likeness::Usual, named))) | ([] | [_], Some((_, named))) => return Ok(named.into()),
            (&[a, b, ..], _) => [a, b],
            // Names such as `type` can be wrong about a column, and leave too few.
            _ => return Ok(self.usable(None).first_chunk().copied().unwrap_or([0, 1]).into()),
        };
        // A name such as `knows` or `link` may head users after all.
        let is_likely = |columns| self.holds(columns, |pair| pair.is_likely() && !pair.0.counts_rows());
        if named.is_none() && first[0] == 0 && first[1] > 1 && is_likely([0, 1]) && !is_likely(first) {
            return Err(self.split([0, 1], first));
        }
        let Some((likeness, named)) = named else { return self.by_values(first, &usable, header.is_some()) };
        let is_possible = self.holds(named, |pair| pair.is_possible());
        let is_sure = likeness == Likeness::Twins && is_possible;
        match (is_likely(named), is_likely(first)) {
            _ if named == first && likeness == Likeness::Ids => self.by_values(first, &usable, true),
            _ if named == first || is_sure && first.iter().any(|column| named.contains(column)) => {
                Ok(named.into())
            }
            (true, false) => Ok(named.into()),
            (true, true) if likeness == Likeness::Ids => Ok(first.into()),
            (true, true) => Err(self.split(named, first)),
            (false, false) if is_sure || is_possible && !self.holds(first, |pair| pair.is_one_kind()) => {
                Ok(named.into())
            }
            (false, _) => self.by_values(first, &usable, true),
        }
    }

    /// The columns that can hold users.
    fn usable(&self, header: Option<&Cells>) -> Vec<usize> {
        // Labels may be numbers such as 9907.233, or emoji, if both ends are.
        let leading = self.pair([0, 1]).filter(|pair| pair.is_one_kind()).map(|pair| pair.0.kind);
        let mut usable: Vec<usize> = (0..self.columns.len()).collect();
        usable.retain(|&column| match self.columns[column].kind {
            Kind::Whole | Kind::Text => true,
            kind @ (Kind::Fraction | Kind::Mark) => leading == Some(kind),
            Kind::Empty | Kind::Date => false,
        });
        let Some(header) = header else { return usable };
        // A data frame's index has no name.
        usable.retain(|&column| {
            !names::is_attribute(header.get(column)) && (column > 0 || !header.get(0).is_empty())
        });
        // The edge's own id, unless the next column is named as its like: `id,parent_id`.
        let is_own_id = |column: usize| {
            let is_paired = names::pairs(header)
                .first()
                .is_some_and(|&(likeness, pair)| likeness < Likeness::Ids && pair == [column, column + 1]);
            names::is_id(header.get(column))
                && self.columns[column].is_key()
                && (!is_paired || self.columns[column].counts_rows())
        };
        if usable.len() > 2
            && is_own_id(usable[0])
            && self.holds([usable[1], usable[2]], |pair| pair.is_possible())
        {
            usable.remove(0);
        }
        usable
    }

    /// The surest pair of names whose values allow it. A pair that proves to be a period is no longer `usable`.
    fn named(&self, header: &Cells, usable: &mut Vec<usize>) -> Option<(Likeness, [usize; 2])> {
        let mut pairs = names::pairs(header);
        pairs.retain(|&(_, [a, _])| !names::is_generic(header.get(a)) || names::series(header, a) < 3);
        // `from` and `to` may be years, or moments.
        let is_time = |pair: Pair<'_>| {
            pair.0.range().is_none_or(|(low, high)| {
                low >= 1800 && high <= 2100 || low >= 100_000_000 && !pair.is_likely()
            })
        };
        let period = pairs.iter().position(|&(likeness, ends)| {
            let is_bare = header.get(ends[0]).eq_ignore_ascii_case(b"from");
            let others: Vec<usize> = usable.iter().copied().filter(|column| !ends.contains(column)).collect();
            let has_other_ends = others.first_chunk().is_some_and(|&others: &[usize; 2]| {
                let is_named = pairs.iter().any(|&(_, pair)| pair == others);
                self.holds(others, |pair| {
                    pair.is_likely()
                        || pair.is_possible()
                            && (is_named || pair.0.kind == Kind::Text || others[1] < ends[0])
                })
            });
            has_other_ends
                && self.holds(ends, |pair| {
                    pair.is_period() && (likeness == Likeness::Span || is_bare && is_time(pair))
                })
        });
        if let Some((_, ends)) = period.map(|place| pairs.remove(place)) {
            usable.retain(|column| !ends.contains(column));
        }
        pairs.into_iter().find(|&(likeness, ends)| {
            let describes = ends.iter().all(|&end| names::is_attribute(header.get(end))) && usable.len() >= 2;
            let is_weak = matches!(likeness, Likeness::Akin | Likeness::Ids);
            // The reader then says that an end is missing.
            let is_unfilled =
                !self.holds(ends, |pair| pair.0.kind != Kind::Empty && pair.1.kind != Kind::Empty);
            let fits = likeness == Likeness::Usual
                || likeness == Likeness::Twins
                    && is_unfilled
                    && usable.iter().all(|column| ends.contains(column))
                || self.holds(ends, |pair| pair.is_one_kind() && pair.0.kind != Kind::Date)
                    && (!is_weak || usable.len() < 2 || ends.iter().all(|end| usable.contains(end)));
            fits && !describes
        })
    }

    fn by_values(&self, first: [usize; 2], usable: &[usize], has_header: bool) -> Result<Ends, ReadError> {
        let (Some(pair), Some(&third)) = (self.pair(first), usable.get(2)) else { return Ok(first.into()) };
        let (next, [a, b]) = ([first[1], third], first.map(|column| column + 1));
        // In a path or a ring, the second end counts too.
        let is_chain = 5 * pair.shared() >= 4 * self.rows.saturating_sub(1);
        let numbers_rows = self.holds(next, |next| {
            next.is_one_kind()
                && next.1.distinct() > 2
                && (pair.0.counts_rows() || pair.0.ascends() && pair.0.is_key() && next.is_possible())
        });
        if numbers_rows && !is_chain && self.rows >= if has_header { 3 } else { MIN_ROWS } {
            refuse!(
                self.line,
                "column {a} seems to number or time the rows; if so give --columns {b},{}, or else name the ends with --columns",
                third + 1
            );
        }
        if self.two_mode || self.rows < MIN_ROWS {
            return Ok(first.into());
        }
        let beats_chance = |loops| {
            self.holds(next, |next| next.is_likely() && next.loops() == 0 && next.loops_by_chance() >= loops)
        };
        let are_apart = pair.overlap() < SAME_USERS;
        if pair.0.ascends() && are_apart && beats_chance(5.0) {
            return Ok(next.into());
        }
        // Times that run through the users' numbers meet them by chance.
        if pair.0.ascends()
            && pair.has_repeats()
            && !are_apart
            && beats_chance(if pair.loops() > 0 { 1.0 } else { 4.0 })
        {
            return Err(self.split(next, first));
        }
        let Some((columns, rival)) = self.rival(first, usable) else { return Ok(first.into()) };
        let is_text = |column: &Column| column.kind == Kind::Text;
        if !are_apart {
            let is_group =
                is_text(pair.0) && is_text(rival.0) && rival.is_likely() && first.contains(&columns[0]);
            if is_group && !has_header {
                refuse!(
                    self.line,
                    "more than two columns hold users; give --format casts if each row is a group of friends, or name the ends with --columns"
                );
            }
            return Ok(first.into());
        }
        // As in `Ann knows Bob`.
        let has_relation = [pair.0, pair.1].iter().any(|column| is_text(column) && column.distinct() == 1);
        if has_relation && rival.is_likely() && columns[1] == third {
            return Ok(columns.into());
        }
        Ok(Ends { columns: first, doubt: Some(self.split(columns, first)) })
    }

    /// The other pair of columns that looks most like an edge's ends.
    fn rival(&self, first: [usize; 2], usable: &[usize]) -> Option<([usize; 2], Pair<'_>)> {
        let is_mixed = !self.holds(first, |pair| pair.is_one_kind());
        let all = usable.iter().flat_map(|&a| usable.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
        let rivals = all
            .filter(|&columns| columns != first)
            .filter_map(|columns| Some((columns, self.pair(columns)?)));
        let fits = |[a, b]: [usize; 2], pair: Pair<'_>| {
            let fewest = pair.0.distinct().min(pair.1.distinct());
            // The start of a large sorted list has a few users at one end, and many at the other.
            let is_sorted = pair.1.distinct() >= 10.max(self.columns[first[1]].distinct())
                && b != first[1]
                && first.contains(&a)
                && (is_mixed || pair.is_nested());
            pair.is_possible()
                && (fewest >= 3 && pair.is_likely()
                    || fewest >= 10 && (is_mixed || pair.has_one_range())
                    || is_sorted)
        };
        rivals
            .filter(|&(columns, pair)| fits(columns, pair))
            .min_by_key(|&(_, pair)| std::cmp::Reverse(pair.shared()))
    }

    fn split(&self, likelier: [usize; 2], other: [usize; 2]) -> ReadError {
        let ([a, b], [c, d]) = (likelier.map(|column| column + 1), other.map(|column| column + 1));
        ReadError::at(
            self.line,
            format!(
                "columns {a} and {b} look more like an edge's ends than {c} and {d}; if they are, give --columns {a},{b}, \
                 or else name the ends with --columns"
            ),
        )
    }
}
