//! Finds the entry in a cell, among what people and spreadsheets put around it.

use super::entry::{self, Entry, handle_words, holds_handle};
use crate::list_error::Cause;

/// Misskey writes this option after each followed account.
const MISSKEY_OPTION: &str = "withreplies=";

/// Reads a cell that is a handle, or has one among other words. `has_names` says that most
/// lines have such words, and `has_accounts` that this cannot be a title.
pub(super) fn read(cell: &str, has_names: bool, has_accounts: bool) -> Result<Entry, Cause> {
    let cell = without_bullet(without_remark(cell));
    let whole = entry::read(cell);
    let mut words = handle_words(cell);
    let Some(word) = words.next().filter(|_| whole.is_err() && !cell.contains('\n')) else { return whole };
    let found = entry::read(word);
    let handle = |entry: &Result<Entry, Cause>| entry.as_ref().ok().map(|entry| entry.handle.clone());
    if words.any(|other| handle(&entry::read(other)) != handle(&found)) {
        return Err(Cause::SeveralHandles);
    }
    // In a list of bare handles, `ann lee@a.example` is a slip, and `Follows of me@a.example` a title.
    let (before, after) = cell.split_once(word).unwrap_or_default();
    let is_set_off = |rest: &str| rest.trim_start().starts_with(|c: char| "(<[-–—:|".contains(c));
    let is_marked = before.ends_with(['<', '('])
        || before.is_empty() && is_set_off(after)
        || has_accounts
            && !before.is_empty()
            && (word.starts_with('@') || before.ends_with(": ") || before.ends_with("- "));
    if has_names || is_marked { found } else { whole }
}

pub(super) fn has_several_words(cell: &str) -> bool {
    without_bullet(without_remark(cell.trim())).trim().contains(' ')
}

pub(super) fn is_option(cell: &str) -> bool {
    cell.get(..MISSKEY_OPTION.len()).is_some_and(|start| start.eq_ignore_ascii_case(MISSKEY_OPTION))
}

/// A cell without a spreadsheet's leading apostrophe or a word processor's quotes.
pub(super) fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "'‘’“”„".contains(c))
}

/// A cell without its trailing `# remark`.
fn without_remark(cell: &str) -> &str {
    cell.split_once(" #").filter(|(_, remark)| !remark.contains('\n')).map_or(cell, |(handle, _)| handle)
}

/// A title may name an account, as in "Follows of alice@a.example", but does not start with one.
pub(super) fn could_be_title(cell: &str) -> bool {
    let first = without_bullet(cell).split_whitespace().next();
    !first.is_some_and(|word| holds_handle(word) || entry::link_of(word).is_some())
}

/// `#NAME?` and its kin in any language, which would otherwise pass for comments.
pub(super) fn is_formula_error(cell: &str) -> bool {
    let is_shouted = |name: &str| !name.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    cell == "#N/A"
        || cell.strip_prefix('#').is_some_and(|name| name.ends_with(['?', '!']) && is_shouted(name))
}

/// A line without its bullet, its number or its checkbox.
fn without_bullet(text: &str) -> &str {
    let is_bullet = |c| "-*+>•◦▪●‣·–—".contains(c);
    let is_marker = |word: &str| {
        word.chars().all(is_bullet)
            || word.strip_suffix(['.', ')']).is_some_and(|number| number.parse::<u32>().is_ok())
    };
    let rest = match text.split_once(char::is_whitespace) {
        Some((word, rest)) if is_marker(word) => rest.trim_start(),
        _ => text.trim_start_matches(|c: char| is_bullet(c) && !c.is_ascii()),
    };
    ["[ ] ", "[x] "].iter().find_map(|checkbox| rest.strip_prefix(checkbox)).unwrap_or(rest)
}
