//! The private files, beside her journal, that carry `join HANDLE` from one run to the next.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Context;
use serde::{Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use triveil_client::Handle;

const FOLDER: &str = "accounts";

/// Each has a file of its own, so that saving one between two calls never writes her list.
#[derive(Clone, Copy)]
pub enum Item {
    /// Her access to her home server, from when it is granted until it is revoked.
    Access,
    /// Her follows, until her part is over.
    Follows,
    /// Her token for the survey's server.
    Token,
    /// The id of the survey that she last took part in from here.
    Survey,
}

/// The folder of one account at one survey server. A token must never go to another.
pub struct Kept(PathBuf);

fn unless_missing<T>(outcome: io::Result<T>, path: &Path) -> anyhow::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).with_context(|| format!("cannot use {}", path.display())),
    }
}

impl Kept {
    pub fn of(journal: &Path, handle: &Handle, server: &str) -> Self {
        let server = server.trim().trim_end_matches('/').to_lowercase();
        Self(journal.join(FOLDER).join(hex::encode(&Sha256::digest(format!("{handle} {server}"))[..16])))
    }

    pub fn all(journal: &Path) -> anyhow::Result<Vec<Self>> {
        let folder = journal.join(FOLDER);
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let paths = unless_missing(entries, &folder)?.into_iter().flatten().map(|entry| entry.path());
        Ok(paths.filter(|path| path.is_dir()).map(Self).collect())
    }

    pub fn path(&self, item: Item) -> PathBuf {
        self.0.join(match item {
            Item::Access => "access.json",
            Item::Follows => "follows.json",
            Item::Token => "token.json",
            Item::Survey => "survey.json",
        })
    }

    fn create(&self) -> io::Result<()> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(&self.0)
    }

    /// Keeps a second run from revoking the access that this one reads with.
    pub fn lock(&self) -> anyhow::Result<File> {
        let lock = || {
            self.create()?;
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let file = options.append(true).create(true).open(self.0.join("lock"))?;
            file.lock().map(|()| file)
        };
        lock().with_context(|| format!("cannot use {}", self.0.display()))
    }

    /// A damaged file is an error that does not quote it.
    pub fn load<T: DeserializeOwned>(&self, item: Item) -> anyhow::Result<Option<T>> {
        let path = self.path(item);
        let parse = |bytes: Vec<u8>| serde_json::from_slice(&bytes).ok().with_context(|| self.damaged(item));
        unless_missing(fs::read(&path), &path)?.map(parse).transpose()
    }

    pub fn damaged(&self, item: Item) -> String {
        format!("{} is damaged: delete it, and run this again", self.path(item).display())
    }

    pub fn age(&self, item: Item) -> Option<Duration> {
        Some(fs::metadata(self.path(item)).ok()?.modified().ok()?.elapsed().unwrap_or_default())
    }

    pub fn save(&self, item: Item, value: &impl Serialize) -> anyhow::Result<()> {
        let save = || -> io::Result<()> {
            self.create()?;
            // A temporary file is readable by its owner alone.
            let mut file = tempfile::NamedTempFile::new_in(&self.0)?;
            file.write_all(&serde_json::to_vec(value)?)?;
            file.as_file().sync_all()?;
            file.persist(self.path(item))?;
            Ok(())
        };
        save().with_context(|| format!("cannot write {}", self.path(item).display()))
    }

    pub fn delete(&self, item: Item) -> anyhow::Result<()> {
        let path = self.path(item);
        unless_missing(fs::remove_file(&path), &path).map(drop)
    }
}
