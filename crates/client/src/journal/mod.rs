//! The journal: what a user agreed to, drew and spent. It never holds her friends.

#[cfg(feature = "internal")]
pub(crate) mod enrolments;
mod envelope;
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

pub use self::envelope::Contents;
pub(crate) use self::format::{Entries, Entry, SavedRow};
use crate::error::{Error, ErrorKind};

/// The time, as a journal notes it.
pub fn unix_seconds() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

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

/// The line of a ledger that a journal's entry comes to, without a handle.
pub fn charge(survey_id: &str, terms: &[u8], millionths: u32, unix_seconds: u64, complete: bool) -> Charge {
    Charge {
        survey_id: survey_id.to_owned(),
        survey_name: v1::Terms::decode(terms).unwrap_or_default().name,
        handle: String::new(),
        epsilon: f64::from(millionths) / 1e6,
        time: SystemTime::UNIX_EPOCH + Duration::from_secs(unix_seconds.min(1 << 37)),
        complete,
    }
}

/// A user's journal and privacy ledger. Clones, and other processes, may use it at the same time.
#[derive(Clone)]
pub struct Journal {
    storage: Arc<dyn Storage>,
    /// What errors call it.
    name: Arc<str>,
}

impl Journal {
    /// A journal in `folder`, which is made if need be. On Unix only its owner can read it.
    ///
    /// # Errors
    /// If the folder cannot be made, or holds a journal that is damaged or from a newer version.
    pub fn in_folder(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::in_file::<Entries>(folder.as_ref(), "journal")
    }

    pub(crate) fn in_file<C: Contents>(folder: &Path, name: &str) -> Result<Self, Error> {
        let folder = folder::Folder::open(folder, name).map_err(Error::journal)?;
        let name = format!("the journal {}", folder.file.display()).into();
        let journal = Self { storage: Arc::new(folder), name };
        journal.read::<C>().map(|_| journal)
    }

    /// A journal in the app's own storage.
    pub fn new(storage: impl Storage + 'static) -> Self {
        Self { storage: Arc::new(storage), name: "the journal".into() }
    }

    /// What she has spent, in the order in which she enrolled.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn ledger(&self) -> Result<Vec<Charge>, Error> {
        let charged = self.read::<Entries>()?.entries.into_iter().filter(|entry| entry.spent_millionths > 0);
        let charges = charged.map(|it| Charge {
            handle: it.handle,
            ..charge(&it.survey_id, &it.terms, it.spent_millionths, it.charged_unix_seconds, it.complete)
        });
        Ok(charges.collect())
    }

    fn failed(&self, cause: io::Error) -> Error {
        Error::journal(io::Error::new(cause.kind(), format!("{cause}, in {}", self.name)))
    }

    fn open<C: Contents>(&self, bytes: Option<&[u8]>) -> Result<C, Error> {
        envelope::open(bytes)
            .map_err(|fault| Error::new(ErrorKind::Journal, format!("{} {fault}", self.name)))
    }

    pub(crate) fn read<C: Contents>(&self) -> Result<C, Error> {
        self.open(self.storage.load().map_err(|cause| self.failed(cause))?.as_deref())
    }

    /// Applies `change` and saves the result. If another writer came first, `change` runs again on
    /// what that one saved, and what it returned before is thrown away unseen.
    pub(crate) fn update<C: Contents, T>(
        &self,
        mut change: impl FnMut(&mut C) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let old = self.storage.load().map_err(|cause| self.failed(cause))?;
            let mut contents = self.open(old.as_deref())?;
            let value = change(&mut contents)?;
            // Also when nothing changed: the writer of `old` may have died before it was durable.
            if self
                .storage
                .replace(old.as_deref(), &envelope::seal(&contents))
                .map_err(|cause| self.failed(cause))?
            {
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

    fn charge(journal: &Journal, id: String) {
        let entry = Entry { survey_id: id, spent_millionths: 500_000, ..Entry::default() };
        let add = |all: &mut Entries| {
            all.entries.push(entry.clone());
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
            let error = Journal::in_folder(&folder).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Journal);
            assert!(error.to_string().contains(path.canonicalize().unwrap().to_str().unwrap()), "{error}");
            assert_eq!(fs::read(&path).unwrap(), bad);
        }
        fs::write(&path, b"triveil journal 3\n").unwrap();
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
