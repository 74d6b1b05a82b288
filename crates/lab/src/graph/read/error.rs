//! Why a file was refused, and the wording that messages share.

use std::{fmt, io};

/// A file that is broken, ambiguous or past a limit. It prints as one line with the place and the cure.
#[derive(Debug)]
pub struct ReadError {
    line: Option<u64>,
    message: String,
}

impl ReadError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    pub(super) fn at(line: u64, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for ReadError {}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::new(match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput => {
                format!("the gzip data is damaged or cut short ({error}); fetch the file again")
            }
            _ => error.to_string(),
        })
    }
}

/// Returns a [`ReadError`] at a line.
macro_rules! refuse {
    ($line:expr, $($message:tt)+) => {
        return Err($crate::graph::read::ReadError::at($line, format!($($message)+)))
    };
}
pub(super) use refuse;

/// Quotes a piece of the file, short and free of control characters.
pub(super) fn shown(text: &[u8]) -> String {
    const MOST: usize = 48;
    let text = String::from_utf8_lossy(text);
    let start: String = text.chars().take(MOST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{start}{}`", if text.chars().nth(MOST).is_some() { "…" } else { "" })
}

/// `1 loop`, `2 loops`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
