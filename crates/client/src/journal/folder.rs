//! A journal in a file: replaced whole under a lock, so that a crash leaves the old one or the new.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::Storage;

pub(super) struct Folder {
    folder: PathBuf,
    pub(super) file: PathBuf,
}

impl Folder {
    pub(super) fn open(path: &Path, name: &str) -> io::Result<Self> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let named = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        builder.recursive(true).create(path).map_err(named)?;
        let path = path.canonicalize().map_err(named)?;
        // The new folder's own name must survive a crash too. Its parent may not be ours to open.
        let _ = path.parent().map(sync_folder);
        Ok(Self { file: path.join(name), folder: path })
    }
}

fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

impl Storage for Folder {
    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        match fs::read(&self.file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }
    }

    fn replace(&self, old: Option<&[u8]>, new: &[u8]) -> io::Result<bool> {
        let lock = File::options().append(true).create(true).open(self.file.with_extension("lock"))?;
        lock.lock()?;
        if self.load()?.as_deref() != old {
            return Ok(false);
        }
        // A temporary file is readable by its owner alone.
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(new)?;
        file.as_file().sync_all()?;
        file.persist(&self.file)?;
        sync_folder(&self.folder).map(|()| true)
    }
}
