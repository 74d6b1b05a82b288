//! Reads the files in which social networks give a user her contacts.
//!
//! Data moves one way: `unpack` → `text` → `table` or `json` → `gather`. The form is told from the
//! content alone, for downloads get renamed.

mod cell;
mod columns;
mod entry;
mod fields;
mod gather;
mod json;
mod networks;
mod notes;
mod rows;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod unpack;

use gather::{Direction, Gathered};
use notes::Notes;

use crate::{
    friends::{Contacts, FriendList, Relation},
    list_error::{Cause, ListError},
    list_limits::MAX_JSON_BYTES,
};

/// What an export does not say about itself. Start from `default()`, and set the fields you know.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The domain of the user's own handle, for the Mastodon API leaves it off local accounts.
    /// Without it, such an account takes the host of its `url`, which is wrong on a server whose
    /// web address differs from its handles' domain, and [`Contacts::notes`] says so.
    pub home_domain: Option<String>,
    /// The code page of files that are neither UTF-8 nor UTF-16, as a WHATWG label such as
    /// `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
}

impl ExportOptions {
    /// The most bytes that one file may hold, both before and after it is unpacked. Only JSON in
    /// UTF-8 may be so large; other text may hold a quarter of it.
    pub const MAX_BYTES: usize = MAX_JSON_BYTES;
}

impl FriendList {
    /// Reads the accounts in one file, of any form that [`Contacts::from_exports`] reads. Of a file
    /// that holds both directions, it keeps the mutual contacts. The [notes](Contacts::notes) are lost.
    ///
    /// # Errors
    /// As [`Contacts::from_exports`].
    pub fn from_export(bytes: &[u8], options: &ExportOptions) -> Result<Self, ListError> {
        Ok(Contacts::from_exports([bytes], options)?.under(Relation::Mutual))
    }
}

impl Contacts {
    /// Reads one export, which may come as several files in any order.
    ///
    /// A file is a plain list, a CSV export of Mastodon, GoToSocial, Pleroma, Akkoma, Friendica or
    /// Misskey, a Mastodon API account array, a Pixelfed export, a diaspora* archive, a Nostr kind 3
    /// event or a Bluesky page, gzipped or not. Files that hold both directions give
    /// [`follows`](Self::follows). Any others are taken as symmetric: see
    /// [`is_one_way`](Self::is_one_way). An entry that is no account, such as a feed, is skipped and
    /// counted in the [`notes`](Self::notes).
    ///
    /// # Errors
    /// If a file is of no known form or past a limit, if an account's handle cannot be told, or if
    /// the last page of a Bluesky list is missing.
    pub fn from_exports(
        files: impl IntoIterator<Item = impl AsRef<[u8]>>,
        options: &ExportOptions,
    ) -> Result<Self, ListError> {
        let mut notes = Notes::default();
        Ok(read(files, None, &mut notes, options)?.into_contacts()?.with_notes(notes.sentences()))
    }

    /// Reads whom the user follows and who follows her, each from one or more files.
    ///
    /// # Errors
    /// As [`from_exports`](Self::from_exports), and if a file says that it holds the other direction.
    pub fn from_follow_exports(
        following: impl IntoIterator<Item = impl AsRef<[u8]>>,
        followers: impl IntoIterator<Item = impl AsRef<[u8]>>,
        options: &ExportOptions,
    ) -> Result<Self, ListError> {
        let mut notes = Notes::default();
        let following = read(following, Some(Direction::Following), &mut notes, options)?;
        let followers = read(followers, Some(Direction::Followers), &mut notes, options)?;
        let contacts =
            Self::follows(following.list(Direction::Following)?, followers.list(Direction::Followers)?);
        Ok(contacts.with_notes(notes.sentences()))
    }
}

fn read(
    files: impl IntoIterator<Item = impl AsRef<[u8]>>,
    given_as: Option<Direction>,
    notes: &mut Notes,
    options: &ExportOptions,
) -> Result<Gathered, ListError> {
    let code_page = options.encoding.as_deref().map(text::code_page).transpose()?;
    let mut gathered = Gathered::new(given_as);
    for bytes in files {
        let mut read_one = || {
            let bytes = unpack::unpack(bytes.as_ref())?;
            let text = text::decode(&bytes, code_page)?;
            let text = text::unfenced(&text);
            match text.trim_start().as_bytes() {
                [b'{' | b'[', ..] | [b'/', b'/', ..] => {
                    json::read(text, options.home_domain.as_deref(), &mut gathered, notes)
                }
                [b'<', ..] => Err(Cause::Markup.into()),
                _ => table::read(text, &mut gathered, notes),
            }
        };
        read_one().and_then(|()| notes.end_file()).map_err(|error| error.in_file(notes.files()))?;
    }
    gathered.check_complete().map_err(|cause| ListError::from(cause).in_file(notes.files() - 1))?;
    Ok(gathered)
}
