//! Reads the list of the accounts that have agreed. It holds no follow, so a bad line is an error.

use std::path::Path;

use triveil_core::handle::{Handle, HandleError};

use super::{
    domain::Domain,
    error::SourceError,
    lines::{Cells, Line, Lines, SEPARATORS, is_filler},
};

/// What a header may call the column, in the singular.
const HEADERS: [&str; 8] =
    ["account", "account address", "acct", "address", "handle", "name", "user", "username"];

/// The accounts, in the file's order and with its repeats.
pub(super) fn read(path: &Path, domain: &Domain) -> Result<Vec<Handle>, SourceError> {
    let account = |(line, name): (u64, String)| match domain.handle(&name) {
        Ok(handle) if domain.holds(&handle) => Ok(handle),
        Ok(_) => Err(SourceError::Foreign { path: path.into(), line, domain: domain.as_str().into() }),
        Err(source) => Err(SourceError::Account { path: path.into(), line, source }),
    };
    names(path)?.into_iter().map(account).collect()
}

/// The domain of the first account that has one.
pub(super) fn domain(path: &Path) -> Result<Domain, SourceError> {
    let first = names(path)?.iter().find_map(|(_, name)| Handle::parse(name).ok());
    Ok(first.map_or_else(Domain::unknown, |handle| Domain::of(&handle)))
}

/// Each line's number and name, after the header if there is one.
///
/// A second column is refused, for it might say who has *not* agreed.
fn names(path: &Path) -> Result<Vec<(u64, String)>, SourceError> {
    let (mut lines, mut splitters) = (Lines::open(path)?, SEPARATORS.map(Cells::new));
    let (mut names, mut has_header) = (Vec::<(u64, String)>::new(), false);
    while let Some(Line { number: line, text }) = lines.next_line()? {
        let text = text.ok_or_else(|| SourceError::Account {
            path: path.into(),
            line,
            source: HandleError::TooLong,
        })?;
        if is_filler(&text) || text.trim_start_matches('"').starts_with("sep=") {
            continue;
        }
        let cells =
            &mut splitters[SEPARATORS.iter().position(|it| text.as_bytes().contains(it)).unwrap_or(0)];
        cells.split(text.split(" #").next().unwrap_or_default());
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        let name = filled.next().unwrap_or_default();
        if filled.next().is_some() {
            return Err(SourceError::Columns { path: path.into(), line });
        }
        // Above a header there are only titles. Further down, `user` is somebody's name.
        let is_title = |(_, name): &(u64, String)| Domain::unknown().handle(name).is_err();
        if !has_header && is_header(name) && names.iter().all(is_title) {
            names.clear();
            has_header = true;
        } else {
            names.push((line, name.into()));
        }
    }
    // A lone word over full handles is a header of another name. As a user's, it would enrol a stranger.
    if let [first, rest @ ..] = &names[..]
        && !has_header
        && Handle::parse(&first.1) == Err(HandleError::NoDomain)
        && !rest.is_empty()
        && rest.iter().all(|(_, name)| Handle::parse(name).is_ok())
    {
        return Err(SourceError::NameOrHeader { path: path.into(), line: first.0 });
    }
    Ok(names)
}

fn is_header(name: &str) -> bool {
    let name = name.to_lowercase().replace('_', " ");
    HEADERS.iter().any(|header| matches!(name.strip_prefix(header), Some("" | "s" | "es")))
}
