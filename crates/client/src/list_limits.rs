//! The limits on a friend list, and on the files that it is read from.

/// The most accounts in one direction.
pub(crate) const MAX_ACCOUNTS: usize = 250_000;

/// The most bytes of JSON, packed or unpacked. A diaspora* archive holds all of a user's posts too.
pub(crate) const MAX_JSON_BYTES: usize = 256 << 20;

/// The most bytes of any other text.
pub(crate) const MAX_TEXT_BYTES: usize = 64 << 20;

/// Above the 1,048,576 empty rows that a spreadsheet may save.
pub(crate) const MAX_LINES: usize = 2_000_000;

/// The most cells in a row.
pub(crate) const MAX_CELLS: usize = 1024;

/// Two, because a web server may compress a `.gz` download once more.
pub(crate) const MAX_GZIP_LAYERS: usize = 2;

/// The deepest nesting of JSON.
pub(crate) const MAX_DEPTH: usize = 64;
