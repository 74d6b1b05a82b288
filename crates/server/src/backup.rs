//! Copies a data folder, while a server may be writing to it.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use crate::{
    StoreError,
    secrets::{ADMIN_TOKEN_FILE, ISSUER_KEY_FILE},
    store::Store,
};

/// Why there is no backup. Nothing is left of the attempt.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    /// A backup never replaces anything.
    #[error("{path} exists: name a new folder", path = .0.display())]
    Exists(PathBuf),
    /// A file cannot be read or written.
    #[error("{path}: {1}", path = .0.display())]
    File(PathBuf, #[source] io::Error),
    /// The store cannot be copied.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Makes `out` a new data folder, with the keys of `data` and its embedded store as of one moment.
pub async fn back_up(data: &Path, out: &Path) -> Result<(), BackupError> {
    let at = |path: &Path| {
        let path = path.to_owned();
        |error| BackupError::File(path, error)
    };
    if out.symlink_metadata().is_ok() {
        return Err(BackupError::Exists(out.to_owned()));
    }
    let out = std::path::absolute(out).map_err(at(out))?;
    let parent = out.parent().unwrap_or(&out);
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    // It gets its name last, so a folder of that name is always a whole backup.
    let mut folder = builder.tempdir_in(parent).map_err(at(parent))?;
    Store::copy_embedded(data, folder.path()).await?;
    for key in [ADMIN_TOKEN_FILE, ISSUER_KEY_FILE] {
        fs::copy(data.join(key), folder.path().join(key)).map_err(at(&data.join(key)))?;
    }
    let sync = |path: &Path| if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) };
    let publish = || {
        fs::read_dir(folder.path())?.try_for_each(|file| sync(&file?.path()))?;
        sync(folder.path())?;
        fs::rename(folder.path(), &out)?;
        sync(parent)
    };
    publish().map_err(at(&out))?;
    folder.disable_cleanup(true);
    Ok(())
}
