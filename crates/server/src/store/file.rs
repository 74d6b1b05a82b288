//! The embedded store's file.

use std::{
    fmt::Write,
    path::{Path, PathBuf},
};

use super::StoreError;

/// SQLite takes a file that is shorter than its header for a new database, and deletes its log.
const HEADER_BYTES: u64 = 100;

pub(super) fn path(data: &Path) -> PathBuf {
    data.join("triveil.sqlite")
}

pub(super) fn url(path: &Path) -> String {
    let mut url = String::from("sqlite:");
    for &byte in path.as_os_str().as_encoded_bytes() {
        let _ = write!(url, "%{byte:02X}");
    }
    url + "?mode=rw"
}

/// Whether there is no store yet. What is left of a lost one is an error.
pub(super) fn is_new(path: &Path) -> Result<bool, StoreError> {
    let length = |path: &Path| path.metadata().ok().map(|file| file.len());
    match (length(path), length(&path.with_extension("sqlite-wal"))) {
        (Some(..HEADER_BYTES), _) => Err(StoreError::Lost(path.to_owned(), "empty or cut short")),
        (None, Some(1..)) => Err(StoreError::Lost(path.to_owned(), "missing, though its log is there")),
        (length, _) => Ok(length.is_none()),
    }
}
