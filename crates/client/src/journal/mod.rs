//! The journal: what a user agreed to, drew and spent. It never holds her friends.

#[cfg(feature = "internal")]
pub(crate) mod enrolments;
mod folder;
mod format;

use std::{
    fmt, io,
    path::Path,
    sync::Arc,
    time::{Duration, SystemTime},
};

use prost::Message;
use triveil_proto::v1;

pub(crate) use self::format::{Book, Entry, SavedRow};
use crate::Error;

/// Where a journal's bytes live, for apps that have their own database or key store.
///
/// The guarantee rests on it: a client that forgets a draw, or goes back to an older copy, can be
/// made to draw again. Calls may block.
pub trait Storage: Send + Sync {
    /// The bytes last stored, or `None` if there are none yet.
    fn load(&self) -> io::Result<Option<Vec<u8>>>;

    /// Stores `new` if the present bytes are still `old`, as one atomic step, and says whether it did.
    /// Return `true` only once `new` would survive a crash.
    fn replace(&self, old: Option<&[u8]>, new: &[u8]) -> io::Result<bool>;
}

/// One line of the privacy ledger.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Charge {
    /// The survey's id.
    pub survey_id: String,
    /// The survey's name.
    pub survey_name: String,
    /// The account that took part.
    pub handle: String,
    /// The survey's whole ε, charged at the first draw.
    pub epsilon: f64,
    /// When it was charged.
    pub time: SystemTime,
    /// Whether the server acknowledged her last upload.
    pub complete: bool,
}

/// A user's journal and privacy ledger. Clones, and other processes, may use it at the same time.
#[derive(Clone)]
pub struct Journal(Arc<dyn Storage>);

impl Journal {
    /// A journal in `folder`, which is made if need be. On Unix only its owner can read it.
    ///
    /// # Errors
    /// If the folder cannot be made, or holds a journal that is damaged or from a newer version.
    pub fn in_folder(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let journal = Self::new(folder::Folder::open(folder.as_ref()).map_err(Error::journal)?);
        journal.read().map(|_| journal)
    }

    /// A journal in the app's own storage.
    pub fn new(storage: impl Storage + 'static) -> Self {
        Self(Arc::new(storage))
    }

    /// What she has spent, in the order in which she enrolled.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn ledger(&self) -> Result<Vec<Charge>, Error> {
        let charged = self.read()?.entries.into_iter().filter(|entry| entry.spent_millionths > 0);
        let charges = charged.map(|entry| Charge {
            survey_name: v1::Terms::decode(&entry.terms[..]).unwrap_or_default().name,
            survey_id: entry.survey_id,
            handle: entry.handle,
            epsilon: f64::from(entry.spent_millionths) / 1e6,
            time: SystemTime::UNIX_EPOCH + Duration::from_secs(entry.charged_unix_seconds),
            complete: entry.complete,
        });
        Ok(charges.collect())
    }

    pub(crate) fn read(&self) -> Result<Book, Error> {
        Book::open(self.0.load().map_err(Error::journal)?.as_deref())
    }

    /// Applies `change` and saves the result. If another writer came first, `change` runs again on
    /// what that one saved, and what it returned before is thrown away unseen.
    pub(crate) fn update<T>(
        &self,
        mut change: impl FnMut(&mut Book) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let old = self.0.load().map_err(Error::journal)?;
            let mut book = Book::open(old.as_deref())?;
            let value = change(&mut book)?;
            // Also when nothing changed: the writer of `old` may have died before it was durable.
            if self.0.replace(old.as_deref(), &book.seal()).map_err(Error::journal)? {
                return Ok(value);
            }
        }
    }
}

impl fmt::Debug for Journal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Journal(..)")
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::ErrorKind;

    fn charge(journal: &Journal, id: String) {
        let entry = Entry { survey_id: id, spent_millionths: 500_000, ..Entry::default() };
        let add = |book: &mut Book| {
            book.entries.push(entry.clone());
            Ok(())
        };
        journal.update(add).unwrap();
    }

    #[test]
    fn writers_at_the_same_time_lose_no_charge() {
        let folder = tempfile::tempdir().unwrap();
        std::thread::scope(|scope| {
            for writer in 0..4 {
                let journal = Journal::in_folder(&folder).unwrap();
                scope.spawn(move || (0..10).for_each(|at| charge(&journal, format!("{writer}-{at}"))));
            }
        });
        assert_eq!(Journal::in_folder(&folder).unwrap().ledger().unwrap().len(), 40);
    }

    #[test]
    fn a_damaged_or_newer_journal_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        charge(&Journal::in_folder(&folder).unwrap(), "a".into());
        let path = folder.path().join("journal");
        let good = fs::read(&path).unwrap();
        let flipped = (0..good.len()).map(|at| [&good[..at], &[good[at] ^ 2], &good[at + 1..]].concat());
        for bad in flipped.chain((0..good.len()).map(|length| good[..length].to_vec())) {
            fs::write(&path, &bad).unwrap();
            assert_eq!(Journal::in_folder(&folder).unwrap_err().kind(), ErrorKind::Journal);
            assert_eq!(fs::read(&path).unwrap(), bad);
        }
        fs::write(&path, b"triveil journal 2\n").unwrap();
        assert!(Journal::in_folder(&folder).unwrap_err().to_string().contains("newer"));
    }

    #[cfg(unix)]
    #[test]
    fn only_the_owner_can_read_it() {
        use std::os::unix::fs::PermissionsExt;
        let parent = tempfile::tempdir().unwrap();
        let folder = parent.path().join("new");
        charge(&Journal::in_folder(&folder).unwrap(), "a".into());
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode(&folder), mode(&folder.join("journal"))), (0o700, 0o600));
    }
}
