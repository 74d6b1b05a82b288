//! Decides which entries may be skipped, and counts what was skipped or assumed, to tell the user.

use triveil_core::handle::{Handle, HandleError};

use super::entry::{Entry, Origin};
use crate::list_error::{Cause, ListError, Place};

/// Something that the user should know of her list.
#[derive(Clone, Copy)]
pub(super) enum Note {
    Skipped,
    GuessedDomain,
    GuessedHeader,
    MayBeLists,
}

/// How often a note applies, and where it first did.
#[derive(Clone, Copy)]
struct Tally {
    note: Note,
    count: usize,
    file: usize,
    place: Place,
}

#[derive(Default)]
pub(super) struct Notes {
    tallies: [Option<Tally>; 4],
    files: usize,
    file_has_accounts: bool,
    first_skipped_in_file: Option<ListError>,
}

impl Notes {
    /// The entry's handle, or `None` if it is no account and is skipped.
    pub(super) fn admit(
        &mut self,
        entry: Result<Entry, Cause>,
        origin: Origin,
        place: Place,
    ) -> Result<Option<Handle>, Cause> {
        let is_odd = |cause| {
            use HandleError::{Malformed, NoDomain, TooLong};
            cause == Cause::NotAProfile
                || origin == Origin::Exported
                    && matches!(cause, Cause::Handle(Malformed | NoDomain | TooLong))
        };
        match entry {
            Ok(Entry { handle, is_guess }) => {
                self.file_has_accounts = true;
                if is_guess {
                    self.add(Note::GuessedDomain, place);
                }
                Ok(Some(handle))
            }
            Err(cause) if is_odd(cause) => {
                self.first_skipped_in_file.get_or_insert(cause.at(place));
                self.add(Note::Skipped, place);
                Ok(None)
            }
            Err(cause) => Err(cause),
        }
    }

    pub(super) fn add(&mut self, note: Note, place: Place) {
        self.tallies[note as usize].get_or_insert(Tally { note, count: 0, file: self.files, place }).count +=
            1;
    }

    /// A file of nothing but odd entries is the wrong file, and not an empty list.
    pub(super) fn end_file(&mut self) -> Result<(), ListError> {
        let has_accounts = std::mem::take(&mut self.file_has_accounts);
        self.first_skipped_in_file.take().filter(|_| !has_accounts).map_or(Ok(()), Err)?;
        self.files += 1;
        Ok(())
    }

    /// How many files have been read to their end.
    pub(super) fn files(&self) -> usize {
        self.files
    }

    pub(super) fn sentences(&self) -> Vec<String> {
        let sentence = |&Tally { note, count, file, place }: &Tally| {
            let place =
                if self.files > 1 { format!("{place} of file {}", file + 1) } else { place.to_string() };
            let entries = match count {
                1 => format!("1 entry ({place})"),
                _ => format!("{count} entries (first {place})"),
            };
            match note {
                Note::Skipped => format!("skipped {entries} that named no account"),
                Note::GuessedDomain => format!(
                    "took a web address for the handle's domain in {entries}, which is wrong on a server where \
                     the two differ: write such a handle out, or give your home domain for local accounts"
                ),
                Note::GuessedHeader => format!("took {place} for a header"),
                Note::MayBeLists => format!(
                    "took what comes before the handles for names, from {place} on; if this is Mastodon's \
                     lists.csv, give following_accounts.csv instead"
                ),
            }
        };
        self.tallies.iter().flatten().map(sentence).collect()
    }
}
