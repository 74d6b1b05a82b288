//! Decides which column holds the handles, from a header's names and the cells below them.

use super::entry::{self, holds_handle};
use crate::list_error::Cause;

/// What Mastodon, GoToSocial and Friendica call the handles' column.
const ACCOUNT_ADDRESS: &str = "account address";

/// Names of the handles' column, the most telling first: beside a `did`, a `handle` is only a nickname.
const NAMES: [&str; 6] = [ACCOUNT_ADDRESS, "did", "pubkey", "npub", "acct", "handle"];

/// Words that mark it within a name, as in `Mastodon account`.
const NETWORKS: [&str; 5] = ["fediverse", "fedi", "mastodon", "webfinger", "activitypub"];

/// Names that a column of e-mail addresses may have as well.
const VAGUE_NAMES: [&str; 2] = ["account", "address"];

pub(super) struct Header {
    pub(super) column: usize,
    pub(super) width: usize,
    /// Whether a server wrote the table, which then holds follows in one direction.
    pub(super) is_export: bool,
    /// Whether only the cells below show that this row is a header.
    pub(super) is_guess: bool,
}

/// Reads `cells`, none of which holds a handle, as a header. `below` has the next rows that hold one.
pub(super) fn header(cells: &[&str], below: &[Vec<String>]) -> Result<Option<Header>, Cause> {
    let names: Vec<String> = cells.iter().map(|cell| folded(cell)).collect();
    let find = |name: &str| names.iter().position(|other| other == name);
    if find("hide notifications").is_some() && find(ACCOUNT_ADDRESS).is_some() {
        return Err(Cause::Mutes);
    }
    if find("list name").is_some() && find(ACCOUNT_ADDRESS).is_some() {
        return Err(Cause::Lists);
    }
    let values =
        |column: usize| below.iter().filter_map(move |row| row.get(column)).filter(|cell| !cell.is_empty());
    let mostly = |column, test: fn(&str) -> bool| {
        2 * values(column).filter(|cell| test(cell)).count() > values(column).count()
    };
    let has_word = |column: usize, words: &[&str]| names[column].split(' ').any(|word| words.contains(&word));
    let addresses: Vec<usize> = (0..names.len()).filter(|&column| mostly(column, holds_handle)).collect();
    let mut candidates = addresses.clone();
    candidates.retain(|&column| !has_word(column, &["mail", "email"]));

    let found = |column, is_guess| {
        Ok(Some(Header { column, width: cells.len(), is_export: find(ACCOUNT_ADDRESS).is_some(), is_guess }))
    };
    let unfilled = (0..names.len()).filter(|&column| !below.is_empty() && values(column).next().is_none());
    let mut networks =
        candidates.iter().copied().chain(unfilled).filter(|&column| has_word(column, &NETWORKS));
    let mut named = NAMES.into_iter().filter_map(find);
    // A `Handle` column may be another network's, whose names have no domain.
    let is_plausible = |column: &usize| {
        values(*column).next().is_none() || candidates.contains(column) && mostly(*column, is_whole)
    };
    if let Some(column) = find(ACCOUNT_ADDRESS)
        .or_else(|| named.clone().find(is_plausible))
        .or_else(|| networks.next())
        .or_else(|| named.next())
    {
        return found(column, false);
    }
    let vague = VAGUE_NAMES.into_iter().find_map(find);
    if vague.is_none() && (addresses.is_empty() || names.iter().filter(|name| !name.is_empty()).count() < 2) {
        return Ok(None);
    }
    // A link beside a handle repeats it, and may have the wrong domain.
    if candidates.iter().any(|&column| !mostly(column, is_link)) && find("address").is_none() {
        candidates.retain(|&column| !mostly(column, is_link));
    }
    match (&candidates[..], vague) {
        (&[column], _) => found(column, vague.is_none()),
        ([], Some(column)) => found(column, false),
        _ => {
            match candidates.iter().filter(|&&column| mostly(column, cannot_be_mail)).collect::<Vec<_>>()[..]
            {
                [&column] => found(column, vague.is_none()),
                _ => Err(Cause::WhichColumn),
            }
        }
    }
}

/// A name's words, in lower case.
fn folded(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.take(8).map(str::to_lowercase).collect::<Vec<_>>().join(" ")
}

fn is_whole(cell: &str) -> bool {
    entry::handle_words(cell).any(|word| entry::read(word).is_ok())
}

fn is_link(cell: &str) -> bool {
    entry::link_of(cell).is_some()
}

fn cannot_be_mail(cell: &str) -> bool {
    is_whole(cell)
        && (cell.starts_with('@') || cell.starts_with("acct:") || !cell.contains('@') || is_link(cell))
}
