//! Reads the files in which social networks give a user her contacts.
//!
//! Data moves one way: `unpack` → `text` → `table` or `json` → `gather`. The form is told from the
//! content alone, for downloads get renamed.

mod error;
mod gather;
mod json;
mod networks;
mod rows;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod unpack;

pub(crate) use error::Cause;
pub use error::ListError;
use gather::{Direction, Gathered};

use crate::friends::{Contacts, FriendList, Relation};

/// What an export does not say about itself. Start from `default()`, and set the fields you know.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The domain of the user's own handle, for the Mastodon API leaves it off local accounts.
    /// Without it, such an account takes the host of its `url`, which is wrong on a server whose
    /// web address differs from its handles' domain.
    pub home_domain: Option<String>,
    /// The code page of files that are neither UTF-8 nor UTF-16, as a WHATWG label such as
    /// `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
}

impl ExportOptions {
    /// The most bytes that one file may hold, both before and after it is unpacked.
    pub const MAX_BYTES: usize = 256 << 20;
}

impl FriendList {
    /// Reads the accounts in one file, of any form that [`Contacts::from_exports`] reads. Of a file
    /// that holds both directions, it keeps the mutual contacts.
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
    /// A file is a plain list, a CSV export of Mastodon, GoToSocial, Pleroma, Akkoma or Misskey, a
    /// Mastodon API account array, a diaspora* archive, a Nostr kind 3 event or a Bluesky page,
    /// gzipped or not. Files that hold both directions give [`follows`](Self::follows). Any others
    /// are taken as symmetric: see [`is_one_way`](Self::is_one_way).
    ///
    /// # Errors
    /// If a file is of no known form or past a limit, if any entry is not a handle, or if the last
    /// page of a Bluesky list is missing.
    pub fn from_exports(
        files: impl IntoIterator<Item = impl AsRef<[u8]>>,
        options: &ExportOptions,
    ) -> Result<Self, ListError> {
        read(files, None, &mut 0, options)?.into_contacts()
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
        let mut file = 0;
        let following = read(following, Some(Direction::Following), &mut file, options)?;
        let followers = read(followers, Some(Direction::Followers), &mut file, options)?;
        Ok(Self::follows(following.list(Direction::Following)?, followers.list(Direction::Followers)?))
    }
}

/// Reads `files`, numbering them from `next_file` for errors.
fn read(
    files: impl IntoIterator<Item = impl AsRef<[u8]>>,
    given_as: Option<Direction>,
    next_file: &mut usize,
    options: &ExportOptions,
) -> Result<Gathered, ListError> {
    let code_page = options.encoding.as_deref().map(text::code_page).transpose()?;
    let mut gathered = Gathered::new(given_as);
    for bytes in files {
        let mut read_one = || {
            let bytes = unpack::unpack(bytes.as_ref(), ExportOptions::MAX_BYTES)?;
            let text = text::decode(&bytes, code_page)?;
            let text = text::unfenced(&text);
            match text.trim_start().as_bytes() {
                [b'{' | b'[', ..] | [b'/', b'/', ..] => {
                    json::read(text, options.home_domain.as_deref(), &mut gathered)
                }
                [b'<', ..] => Err(Cause::Markup.into()),
                _ => table::read(text, &mut gathered),
            }
        };
        read_one().map_err(|error| error.in_file(*next_file))?;
        *next_file += 1;
    }
    gathered.check_complete().map_err(|cause| ListError::from(cause).in_file(*next_file - 1))?;
    Ok(gathered)
}
