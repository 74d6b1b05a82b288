//! Reads plain lists and CSV exports: one account to a row, with or without a header.

use std::collections::HashSet;

use super::{
    cell::{self, bare, could_be_title, is_formula_error, is_option},
    columns::{self, Header},
    entry::{self, Origin, handle_words, holds_handle},
    gather::Gathered,
    notes::{Note, Notes},
    rows::take_row,
};
use crate::{
    list_error::{Cause, ListError, Place},
    list_limits::MAX_LINES,
};

/// No handle holds one of these, so until a header settles the separator each of them ends a cell.
const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// How many rows show what a column holds, and how a list is typed.
const SAMPLE: usize = 100;

struct Table<'a> {
    gathered: &'a mut Gathered,
    notes: &'a mut Notes,
    separators: Vec<char>,
    header: Option<Header>,
    has_accounts: bool,
    /// Whether most lines have words beside their handle.
    has_names: bool,
    /// The first line that is a title if a header follows, and otherwise a bad handle.
    title: Option<ListError>,
}

pub(super) fn read(mut text: &str, gathered: &mut Gathered, notes: &mut Notes) -> Result<(), ListError> {
    if text.bytes().filter(|&byte| byte == b'\n').count() > MAX_LINES {
        return Err(Cause::TooLong.into());
    }
    let (separators, has_names) = (SEPARATORS.into(), has_names(text));
    let mut table =
        Table { gathered, notes, separators, header: None, has_accounts: false, has_names, title: None };
    let mut line = 1;
    while !text.is_empty() {
        let before = text;
        let place = Place::Line(line);
        let outcome = table.read_row(&mut text, place).map_err(|cause| cause.at(place));
        if outcome.is_err() || table.has_accounts {
            table.title.take().map_or(outcome, Err)?;
        }
        line += before[..before.len() - text.len()].matches('\n').count();
    }
    table.title.map_or(Ok(()), Err)
}

impl Table<'_> {
    fn read_row(&mut self, text: &mut &str, place: Place) -> Result<(), Cause> {
        let (line, after) = text.split_once('\n').unwrap_or((text, ""));
        // Before splitting, for a comment's quotes need not balance.
        if line.trim().is_empty() || self.is_comment(line) || self.take_separator_hint(line) {
            *text = after;
            return Ok(());
        }
        let from_here = *text;
        let mut cells = take_row(text, &self.separators)?;
        // A spreadsheet that expects another separator keeps a whole row in one quoted cell.
        if let [row] = &cells[..]
            && row.contains(&self.separators[..])
            && !row.contains('\n')
            && !self.is_comment(row)
        {
            cells = take_row(&mut row.as_str(), &self.separators)?;
        }
        let cells: Vec<&str> = cells.iter().map(|cell| bare(cell)).collect();
        if cells.iter().all(|cell| cell.is_empty())
            || self.is_comment(cells[0])
            || self.take_header(&cells, line, text, place)?
        {
            return Ok(());
        }
        if !self.has_accounts && self.header.is_none() && is_name_and_handle(&cells) {
            self.check_not_lists(from_here, place)?;
        }
        self.take_account(&cells, place)
    }

    fn is_comment(&self, text: &str) -> bool {
        // Where the handles are in a later column, the first may hold anything.
        let handles_first = self.header.as_ref().is_none_or(|header| header.column == 0);
        let first_cell = text.split(&self.separators[..]).next().unwrap_or_default().trim();
        handles_first && first_cell.starts_with('#') && !is_formula_error(first_cell)
    }

    /// Obeys Excel's `sep=;` line.
    fn take_separator_hint(&mut self, line: &str) -> bool {
        let Some((name, value)) = line.trim_matches(['"', ' ']).split_once('=') else { return false };
        let mut value = value.chars();
        match value.next() {
            Some(separator) if name.eq_ignore_ascii_case("sep") && value.all(|c| SEPARATORS.contains(&c)) => {
                self.separators = vec![separator];
                true
            }
            _ => false,
        }
    }

    /// A header may come again, as it does when exports are joined end to end.
    fn take_header(&mut self, cells: &[&str], line: &str, below: &str, place: Place) -> Result<bool, Cause> {
        let is_entry = |cell: &&str| holds_handle(cell) || entry::link_of(cell).is_some() || is_option(cell);
        if (self.has_accounts && self.header.is_none()) || cells.iter().any(is_entry) {
            return Ok(false);
        }
        // From here on columns are counted, so a comma in a semicolon table must not end a cell.
        let separators = line
            .chars()
            .find(|c| self.separators.contains(c))
            .map_or_else(|| self.separators.clone(), |c| vec![c]);
        // Below a header, only a well-known name makes another, so no sample is needed.
        let sample = if self.header.is_some() { Vec::new() } else { rows_with_handles(below, &separators) };
        let Some(header) = columns::header(cells, &sample)? else { return Ok(false) };
        if header.is_export {
            self.gathered.mark_one_way();
        } else if self.has_accounts && self.header.as_ref().is_some_and(|old| old.width == header.width) {
            return Ok(true);
        }
        if header.is_guess {
            self.notes.add(Note::GuessedHeader, place);
        }
        (self.separators, self.header, self.title) = (separators, Some(header), None);
        Ok(true)
    }

    /// Mastodon's `lists.csv` has no header, and a list's name before each handle.
    fn check_not_lists(&mut self, text: &str, place: Place) -> Result<(), Cause> {
        let (rows, mut names) = (rows_with_handles(text, &self.separators), HashSet::new());
        if !rows.iter().all(|row| names.insert(&row[0])) {
            return Err(Cause::Lists);
        }
        self.notes.add(Note::MayBeLists, place);
        Ok(())
    }

    fn take_account(&mut self, cells: &[&str], place: Place) -> Result<(), Cause> {
        let first_filled = || cells.iter().position(|cell| !cell.is_empty() && !is_option(cell));
        let (column, named_columns) = match &self.header {
            Some(header) => (Some(header.column), header.width),
            None => (
                cells
                    .iter()
                    .position(|cell| holds_handle(cell) || is_formula_error(cell))
                    .or_else(first_filled),
                0,
            ),
        };
        let cell = column.and_then(|column| cells.get(column)).filter(|cell| !cell.is_empty());
        let cell = *cell.ok_or(Cause::NoHandle)?;
        if is_formula_error(cell) {
            return Err(Cause::FormulaError);
        }
        let entry = match cell::read(cell, self.has_names, self.has_accounts) {
            Err(cause) if !self.has_accounts && self.header.is_none() && could_be_title(cell) => {
                let cause =
                    if let Cause::Handle(error) = cause { Cause::HandleOrTitle(error) } else { cause };
                self.title.get_or_insert(cause.at(place));
                return Ok(());
            }
            entry => entry,
        };
        // A named column may hold an e-mail address. Elsewhere, or in lines that two stray quotes
        // have made into one cell, a handle is a friend who would be lost. A link only repeats one.
        let hides_friend = |(index, cell): (usize, &&str)| {
            Some(index) != column
                && (index >= named_columns || cell.contains('\n'))
                && handle_words(cell).any(|word| {
                    entry::link_of(word).is_none() || entry.as_ref().is_ok_and(|entry| entry.is_guess)
                })
        };
        if cells.iter().enumerate().any(hides_friend) {
            return Err(Cause::SeveralHandles);
        }
        let has_option = cells.iter().any(|cell| is_option(cell));
        if has_option {
            self.gathered.mark_one_way();
        }
        // What has an `@` was meant for a handle, even in an export, which people edit.
        let is_exported = has_option || self.header.as_ref().is_some_and(|header| header.is_export);
        let origin = if is_exported && !holds_handle(cell) { Origin::Exported } else { Origin::Typed };
        self.has_accounts = true;
        self.notes.admit(entry, origin, place)?.map_or(Ok(()), |handle| self.gathered.add(None, handle))
    }
}

/// The next rows, for as long as each holds a handle.
fn rows_with_handles(mut text: &str, separators: &[char]) -> Vec<Vec<String>> {
    std::iter::from_fn(|| if text.is_empty() { None } else { take_row(&mut text, separators).ok() })
        .take(SAMPLE)
        .map(|row| row.iter().map(|cell| bare(cell).to_owned()).collect::<Vec<_>>())
        .filter(|row| row.iter().any(|cell| !cell.is_empty()))
        .take_while(|row| row.iter().any(|cell| holds_handle(cell)))
        .collect()
}

fn has_names(text: &str) -> bool {
    let lines = text.lines().take(SAMPLE).filter(|line| !line.trim_start().starts_with('#'));
    let cells = lines.filter_map(|line| line.split(SEPARATORS).find(|cell| holds_handle(cell)));
    let named: Vec<bool> = cells.map(cell::has_several_words).collect();
    named.len() > 1 && 2 * named.iter().filter(|&&named| named).count() > named.len()
}

fn is_name_and_handle(cells: &[&str]) -> bool {
    matches!(cells, [name, handle] if name.contains(char::is_alphabetic) && !is_option(name) && !holds_handle(name) && entry::read(handle).is_ok())
}
