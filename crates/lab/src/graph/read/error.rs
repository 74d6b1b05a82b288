//! Why a file was refused, and the wording that messages share.

use std::error::Error;
use std::{fmt, io};

use crate::graph::limits::NoMemory;

/// A file that is broken, ambiguous or past a limit. It prints as one line with the place and the cure.
#[derive(Debug)]
pub struct ReadError {
    line: Option<u64>,
    message: String,
    source: Option<Box<dyn Error + Send + Sync>>,
}

impl ReadError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into(), source: None }
    }

    pub(super) fn at(line: u64, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// `message` is a cause and its cure, with a semicolon between. The source's words join the cause.
    pub(super) fn caused(message: &str, source: impl Error + Send + Sync + 'static) -> Self {
        let (cause, cure) = message.split_once(';').unwrap_or((message, ""));
        let words: String = source.to_string().chars().filter(|c| !c.is_control()).take(120).collect();
        Self { source: Some(Box::new(source)), ..Self::new(format!("{cause} ({words});{cure}")) }
    }

    /// The error of a decoder, unless it only passes on one of ours.
    pub(super) fn damaged(kind: &str, error: io::Error) -> Self {
        let message = format!("the {kind} data is damaged or cut short; fetch the file again");
        error.downcast().unwrap_or_else(|error| Self::caused(&message, error))
    }

    pub(super) fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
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

impl Error for ReadError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| {
            let message = error.to_string();
            Self { source: Some(Box::new(error)), ..Self::new(message) }
        })
    }
}

impl From<NoMemory> for ReadError {
    fn from(error: NoMemory) -> Self {
        Self::new(error.to_string())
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
