//! How a table of edges is laid out: its header, the columns of its ends, and how wide its rows are.

use super::ends::{Ends, Evidence};
use super::grid::Grid;
use super::missing::Missing;
use super::names;
use super::profile::{self, Column, Kind, Pair};
use super::sample::{Sample, mostly, tail};
use super::weights::Weights;
use crate::graph::read::cells::{BLANKS, Cells, is_number, trim};
use crate::graph::read::error::{refuse, shown};
use crate::graph::read::{Options, ReadError};

pub(super) struct Layout {
    pub delimiter: u8,
    /// The row after the titles, if it is certainly a header.
    pub header: Option<Cells>,
    /// The names of the columns, from what may be a header or from a comment.
    pub names: Option<Cells>,
    pub columns: [usize; 2],
    pub doubt: Option<ReadError>,
    /// The fewest cells that a row must have and the most that it may fill, unless any number will do.
    pub widths: Option<(usize, usize)>,
    pub weights: Option<Weights>,
    pub missing: Missing,
}

impl Layout {
    pub fn of(grid: &Grid<'_>, sample: &Sample, options: &Options) -> Result<Self, ReadError> {
        let (first, rest) = (&grid.rows[0], &grid.rows[1..]);
        let is_short = options.header != Some(false) && grid.is_header_short();
        let is_marked = grid.header.is_some()
            || options.header.unwrap_or(
                is_short
                    || is_indexed(first, rest)
                    || sample.has_ruled_header && !first.iter().any(is_number),
            );
        let is_wide = grid.rows.iter().any(|row| row.width() > 2);
        let below_first = if is_wide { profile::columns(rest) } else { Vec::new() };
        let has_header = is_marked || options.header.is_none() && heads(first, rest, &below_first);
        let body = if has_header { rest } else { &grid.rows };
        let columns = if has_header || !is_wide { below_first } else { profile::columns(body) };
        let evidence = Evidence {
            columns: &columns,
            rows: body.len(),
            line: grid.line(),
            two_mode: options.project.is_some(),
        };

        let mut names = has_header.then(|| if is_short { first.after_empty_cell() } else { first.clone() });
        let ends = if let Some(given) = &options.columns {
            let mut headers = names.clone().into_iter().chain([first.clone()]).chain(captions(sample, grid));
            match headers.find_map(|header| names::given_columns(given, &header)) {
                Some(columns) => columns.into(),
                None => refuse!(
                    grid.line(),
                    "no header has the columns {given:?}; give --columns their names, or numbers from 1"
                ),
            }
        } else if !is_wide || sample.konect {
            grid.header.unwrap_or([0, 1]).into()
        } else if names.is_none()
            && let Some((caption, ends)) = by_caption(sample, grid, &evidence)
        {
            names = Some(caption);
            ends
        } else {
            let ends = evidence.ends(names.as_ref());
            if !is_marked {
                check_words(grid, &evidence, ends.as_ref().ok())?;
            }
            ends?
        };
        check_brackets(grid, ends.columns, options)?;

        // Where the names change nothing, the whole file decides whether they are a header.
        let is_certain = has_header
            && (ends.columns != [0, 1] || is_marked && options.header.is_none() || grid.header.is_some());
        let header = is_certain.then(|| first.clone());
        let widths = (options.columns.is_none() && !sample.konect).then(|| {
            // The first row may yet prove to be a header or a line of sizes, so the second is the model.
            let model = rest.iter().find(|row| row.filled() >= 2).unwrap_or(first);
            header
                .as_ref()
                .map_or((model.width(), model.len()), |header| (0, header.len() + usize::from(is_short)))
        });
        let weights = Weights::of(body, names.as_ref(), ends.columns, grid.line(), sample.konect, options)?;
        let missing = Missing::of(body, ends.columns);
        Ok(Self {
            delimiter: grid.delimiter,
            header,
            names,
            columns: ends.columns,
            doubt: ends.doubt,
            widths,
            weights,
            missing,
        })
    }

    /// Says which columns are read.
    pub fn describe(&self) -> String {
        let [a, b] = self.columns.map(|column| match self.names.as_ref().or(self.header.as_ref()) {
            Some(names) => format!("{} ({})", column + 1, shown(names.get(column))),
            None => (column + 1).to_string(),
        });
        format!("an edge list with its ends in columns {a} and {b}")
    }
}

/// A data frame starts with an index that has no name.
fn is_indexed(first: &Cells, rest: &[Cells]) -> bool {
    first.get(0).is_empty() && first.filled() >= 2 && rest.first().is_some_and(|row| !row.get(0).is_empty())
}

/// Whether `first` names the `columns` below it: it has words over values, or a pair of names that are no labels.
fn heads(first: &Cells, rest: &[Cells], columns: &[Column]) -> bool {
    let is_word = |column| Kind::of(first.get(column)) == Kind::Text;
    let recurs = |column| rest.iter().any(|row| row.iter().any(|cell| cell == first.get(column)));
    !columns.is_empty()
        && !first.iter().any(|cell| Kind::of(cell).is_value())
        && (columns.iter().enumerate().any(|(place, column)| column.kind.is_value() && is_word(place))
            || names::pairs(first).first().is_some_and(|(_, ends)| !ends.iter().copied().any(recurs)))
}

/// The comments above the rows that have one name for each column.
fn captions<'a>(sample: &'a Sample, grid: &'a Grid<'_>) -> impl Iterator<Item = Cells> + 'a {
    let width = grid.rows.iter().map(Cells::width).max().unwrap_or(0);
    sample.captions.iter().flat_map(move |line| {
        let text = trim(&line.text);
        let text = &text[text.iter().take_while(|&&byte| byte == text[0]).count()..];
        // As in `# Columns: time from to`.
        let after_colon = text.splitn(2, |&byte| byte == b':').nth(1);
        let spellings = [Some(text), after_colon].into_iter().flatten();
        let rows = spellings
            .flat_map(|text| [grid.delimiter, b',', b'\t', BLANKS].map(|mark| Cells::of(text, mark)));
        rows.filter(move |row| row.width() == width && !row.iter().any(is_number))
    })
}

/// A comment may be prose that happens to have as many words, so its names must all be known, or
/// the values must agree with them.
fn by_caption(sample: &Sample, grid: &Grid<'_>, evidence: &Evidence<'_>) -> Option<(Cells, Ends)> {
    captions(sample, grid).find_map(|caption| {
        let ends = evidence.ends(Some(&caption)).ok().filter(|ends| ends.doubt.is_none())?;
        let is_paired = names::pairs(&caption).iter().any(|&(_, pair)| pair == ends.columns);
        let mut others = (0..ends.columns[1]).filter(|column| !ends.columns.contains(column));
        let is_known = is_paired
            && (grid.delimiter != BLANKS || others.all(|column| names::is_attribute(caption.get(column))));
        let (named, leading) = (evidence.pair(ends.columns)?, evidence.pair([0, 1])?);
        let agrees = named.is_likely() && (ends.columns == [0, 1] || !leading.is_likely());
        (is_known || agrees).then_some((caption, ends))
    })
}

/// Between spaces, `Ann Lee Bob Ray` may be two names of two words each.
fn check_words(grid: &Grid<'_>, evidence: &Evidence<'_>, ends: Option<&Ends>) -> Result<(), ReadError> {
    let is_text =
        |column: usize| evidence.columns.get(column).is_some_and(|column| column.kind == Kind::Text);
    let has_third_word = |row: &Cells| row.get(2).first().is_some_and(u8::is_ascii_alphabetic);
    if grid.delimiter != BLANKS || !is_text(0) || !mostly(tail(&grid.rows), has_third_word) {
        return Ok(());
    }
    let shares = |pair| evidence.pair(pair).is_some_and(|pair| pair.shared() > 0);
    let is_clear = ends.is_some_and(|ends| {
        ends.doubt.is_none()
            && (ends.columns != [0, 1]
                || evidence.pair([0, 1]).is_some_and(Pair::is_likely) && !shares([0, 2]) && !shares([1, 2]))
    });
    if !is_clear {
        let row = shown(&grid.lines[0].text);
        refuse!(
            grid.line(),
            "it is unclear where the two labels in {row} end; give --delimiter, quote labels that hold spaces, or name the ends with --columns"
        );
    }
    Ok(())
}

/// Refuses labels that were cut inside their brackets.
fn check_brackets(grid: &Grid<'_>, columns: [usize; 2], options: &Options) -> Result<(), ReadError> {
    let is_cut = |cell: &[u8]| {
        let count = |marks: &[u8]| cell.iter().filter(|byte| marks.contains(byte)).count();
        count(b"([{") != count(b")]}")
    };
    if !options.text_labels
        && mostly(tail(&grid.rows), |row| columns.iter().any(|&column| is_cut(row.get(column))))
    {
        let row = shown(&grid.lines[0].text);
        refuse!(
            grid.line(),
            "the brackets in {row} do not fit its cells; write one edge a line, and quote labels that hold brackets"
        );
    }
    Ok(())
}
