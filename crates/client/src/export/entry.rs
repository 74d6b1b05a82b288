//! One entry of a list: a handle, or a link to a profile.

use triveil_core::handle::{Handle, HandleError};

use super::text;
use crate::list_error::Cause;

/// What comes before the name in a profile's path on Friendica, Hubzilla, Lemmy, PeerTube and BookWyrm.
const PROFILE_PATHS: [&str; 9] =
    ["users", "user", "u", "profile", "channel", "a", "accounts", "c", "video-channels"];

/// The last part of a feed's or a page's address, or its extension.
const DOCUMENTS: [&str; 9] = ["feed", "feeds", "rss", "rss2", "atom", "xml", "json", "html", "php"];

#[derive(PartialEq)]
pub(super) struct Entry {
    pub(super) handle: Handle,
    /// Whether a web address stood in for the handle's domain, which it need not be.
    pub(super) is_guess: bool,
}

impl Entry {
    pub(super) fn stated(handle: Handle) -> Self {
        Self { handle, is_guess: false }
    }

    pub(super) fn guessed(handle: Handle) -> Self {
        Self { handle, is_guess: true }
    }
}

/// Who wrote an entry. A person's slip is a friend who would be lost, while a server's oddity is not.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Typed,
    Exported,
}

/// Reads a text that is a handle or a link, and nothing else.
pub(super) fn read(text: &str) -> Result<Entry, Cause> {
    match link_of(text.trim()) {
        Some(link) if !text.contains(char::REPLACEMENT_CHARACTER) => read_link(link),
        _ => text::handle(text).map(Entry::stated),
    }
}

/// A link without its scheme.
pub(super) fn link_of(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_once("://")?;
    let is_web = ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    (is_web && !rest.contains(char::is_whitespace)).then_some(rest)
}

fn read_link(link: &str) -> Result<Entry, Cause> {
    let mut parts =
        link.split(['?', '#']).next().unwrap_or_default().split('/').filter(|part| !part.is_empty());
    let host = parts.next().unwrap_or_default();
    let path: Vec<&str> = parts.take(5).collect();
    let is_document = |name: &str| name.rsplit('.').next().is_some_and(|end| DOCUMENTS.contains(&end));
    let is_key = |name: &str| name.starts_with("did:") || name.starts_with("npub1");
    let (prefix, name) = match path[..] {
        [.., key] if is_key(key) => return text::handle(key).map(Entry::stated),
        ["profile", _] if host.eq_ignore_ascii_case("bsky.app") => return Err(Cause::BlueskyName),
        // Mastodon's and Threads' numbered actors, Pixelfed's web app and diaspora*.
        ["ap", "users", _] | ["i", "web", "profile", _] | ["people", _] | ["web", "accounts", _] => {
            return Err(Cause::Handle(HandleError::OpaqueUrl));
        }
        [name] | ["web" | "deck", name] if name.starts_with('@') => ("@", &name[1..]),
        [name] => ("@", name),
        [kind, name] | [kind, name, "videos" | "video-channels" | "profile"]
            if PROFILE_PATHS.contains(&kind) =>
        {
            (if kind == "users" { "users/" } else { "@" }, name)
        }
        _ => return Err(Cause::NotAProfile),
    };
    match text::handle(&format!("https://{host}/{prefix}{name}")) {
        Ok(handle) if name.contains('@') => Ok(Entry::stated(handle)),
        Ok(handle) if !is_document(name) => Ok(Entry::guessed(handle)),
        Err(opaque @ Cause::Handle(HandleError::OpaqueUrl)) => Err(opaque),
        _ => Err(Cause::NotAProfile),
    }
}

/// The words of `text` that are handles or profiles, or slips for them.
pub(super) fn handle_words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| c.is_whitespace() || "<>()[]|".contains(c));
    words.map(|word| word.trim_end_matches([':', ','])).filter(|word| {
        (word.len() > 1 && word.contains('@'))
            || word.starts_with("npub1")
            || word.starts_with("did:")
            || matches!(
                read(word),
                Ok(_)
                    | Err(Cause::BlueskyName | Cause::Handle(HandleError::SecretKey | HandleError::OpaqueUrl))
            )
    })
}

pub(super) fn holds_handle(text: &str) -> bool {
    handle_words(text).next().is_some()
}
