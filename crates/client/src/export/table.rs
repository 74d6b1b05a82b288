//! Reads plain lists and CSV exports: one account to a row, with or without a header.

use triveil_core::handle::{Handle, HandleError};

use super::{Cause, ListError, error::Place, gather::Gathered, rows::take_row, text};

/// No handle holds one of these, so until a header settles the separator each of them ends a cell.
const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// What Mastodon and GoToSocial call the handles' column.
const ACCOUNT_ADDRESS: &str = "account address";

/// Names of the handles' column, the most telling first: beside a `did`, a `handle` is only a nickname.
const HANDLE_COLUMNS: [&str; 8] =
    [ACCOUNT_ADDRESS, "did", "pubkey", "npub", "acct", "handle", "account", "address"];

/// Misskey writes this option after each followed account.
const MISSKEY_OPTION: &str = "withreplies=";

struct Header {
    column: usize,
    width: usize,
}

struct Table<'a> {
    gathered: &'a mut Gathered,
    separators: Vec<char>,
    header: Option<Header>,
    has_accounts: bool,
    /// The first line that is a title if a header follows, and otherwise a bad handle.
    title: Option<ListError>,
}

pub(super) fn read(mut text: &str, gathered: &mut Gathered) -> Result<(), ListError> {
    let mut table =
        Table { gathered, separators: SEPARATORS.into(), header: None, has_accounts: false, title: None };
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
            || self.take_header(&cells, line)?
        {
            return Ok(());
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
    fn take_header(&mut self, cells: &[&str], line: &str) -> Result<bool, Cause> {
        let find = |name: &str| {
            cells.iter().position(|cell| cell.split_whitespace().map(str::to_lowercase).eq(name.split(' ')))
        };
        if (self.has_accounts && self.header.is_none()) || cells.iter().any(|cell| holds_handle(cell)) {
            return Ok(false);
        }
        let Some(column) = HANDLE_COLUMNS.into_iter().find_map(find) else { return Ok(false) };
        if find("hide notifications").is_some() {
            return Err(Cause::Mutes);
        }
        if find(ACCOUNT_ADDRESS).is_some() {
            self.gathered.mark_one_way();
        }
        // From here on columns are counted, so a comma in a semicolon table must not end a cell.
        if let Some(separator) = line.chars().find(|c| self.separators.contains(c)) {
            self.separators = vec![separator];
        }
        self.header = Some(Header { column, width: cells.len() });
        self.title = None;
        Ok(true)
    }

    fn take_account(&mut self, cells: &[&str], place: Place) -> Result<(), Cause> {
        let is_option = |cell: &str| {
            cell.get(..MISSKEY_OPTION.len()).is_some_and(|start| start.eq_ignore_ascii_case(MISSKEY_OPTION))
        };
        let (column, named_columns) = match &self.header {
            Some(header) => (Some(header.column), header.width),
            None => (cells.iter().position(|cell| !cell.is_empty() && !is_option(cell)), 0),
        };
        let cell = column.and_then(|column| cells.get(column)).filter(|cell| !cell.is_empty());
        let cell = *cell.ok_or(Cause::NoHandle)?;
        if is_formula_error(cell) {
            return Err(Cause::FormulaError);
        }
        let handle = match text::handle(without_remark(cell)) {
            Err(cause) if !self.has_accounts && self.header.is_none() && could_be_title(cell) => {
                let cause =
                    if let Cause::Handle(error) = cause { Cause::HandleOrTitle(error) } else { cause };
                self.title.get_or_insert(cause.at(place));
                return Ok(());
            }
            Err(_) if cell.split_whitespace().filter(|word| holds_handle(word)).nth(1).is_some() => {
                return Err(Cause::SeveralHandles);
            }
            handle => handle?,
        };
        // A named column may hold an e-mail address. Elsewhere, or in lines that two stray quotes
        // have made into one cell, a handle is a friend who would be lost.
        let hides_friend = |(index, cell): (usize, &&str)| {
            Some(index) != column && (index >= named_columns || cell.contains('\n')) && holds_handle(cell)
        };
        if cells.iter().enumerate().any(hides_friend) {
            return Err(Cause::SeveralHandles);
        }
        if cells.iter().any(|cell| is_option(cell)) {
            self.gathered.mark_one_way();
        }
        self.has_accounts = true;
        self.gathered.add(None, handle)
    }
}

/// A cell without a spreadsheet's leading apostrophe or a word processor's quotes.
fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "'‘’“”„".contains(c))
}

/// A cell without its trailing `# remark`.
fn without_remark(cell: &str) -> &str {
    cell.split_once(" #").filter(|(_, remark)| !remark.contains('\n')).map_or(cell, |(handle, _)| handle)
}

/// Whether any word of `cell` is a handle, or a slip for one.
fn holds_handle(cell: &str) -> bool {
    cell.split_whitespace().any(|word| {
        (word.len() > 1 && word.contains('@'))
            || word.starts_with("npub1")
            || word.starts_with("did:")
            || matches!(Handle::parse(word), Ok(_) | Err(HandleError::SecretKey))
    })
}

/// A title may name an account, as in "Follows of alice@a.example", but does not start with one.
fn could_be_title(cell: &str) -> bool {
    !cell.split_whitespace().next().is_some_and(holds_handle)
}

/// `#NAME?` and its kin in any language, which would otherwise pass for comments.
fn is_formula_error(cell: &str) -> bool {
    let is_shouted = |name: &str| !name.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    cell == "#N/A"
        || cell.strip_prefix('#').is_some_and(|name| name.ends_with(['?', '!']) && is_shouted(name))
}
