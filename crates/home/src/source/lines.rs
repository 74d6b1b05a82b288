//! Streams a text file's lines and cells, undoing what editors and spreadsheets do to them.
//!
//! Each line stands alone. In a reader of whole CSV files, one follow with a stray quote would swallow
//! the next ones, and so change more of the lists than the privacy guarantee allows for.

use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::SourceError;

const MAX_LINE_BYTES: usize = 1 << 16;

/// No handle holds one of these.
pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";

pub(super) struct Lines {
    path: PathBuf,
    reader: Box<dyn BufRead>,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
}

pub(super) struct Line<'a> {
    pub number: u64,
    /// `None` if it is past the limit. Bytes that do not decode are U+FFFD, which no handle holds.
    pub text: Option<Cow<'a, str>>,
}

impl Lines {
    pub(super) fn open(path: &Path) -> Result<Self, SourceError> {
        let failed = |source| SourceError::File { path: path.into(), source };
        // Before opening it, which for a pipe would wait for a writer.
        if !fs::metadata(path).map_err(failed)?.is_file() {
            return Err(SourceError::NotAFile(path.into()));
        }
        let mut file = BufReader::new(File::open(path).map_err(failed)?);
        let encoding = match file.fill_buf().map_err(failed)? {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoded: Box<dyn Read> = match encoding {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(file)),
            None => Box::new(file),
        };
        let reader = Box::new(BufReader::with_capacity(1 << 16, decoded));
        Ok(Self { path: path.into(), reader, line: Vec::new(), number: 0, after_return: false })
    }

    pub(super) fn next_line(&mut self) -> Result<Option<Line<'_>>, SourceError> {
        if !self.fill().map_err(|source| SourceError::File { path: self.path.clone(), source })? {
            return Ok(None);
        }
        self.number += 1;
        let text = (self.line.len() <= MAX_LINE_BYTES).then(|| visible(&self.line));
        Ok(Some(Line { number: self.number, text }))
    }

    /// Reads to the next line end of any kind, keeping at most one byte more than the limit.
    fn fill(&mut self) -> io::Result<bool> {
        self.line.clear();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(&first) = buffer.first() else { return Ok(!self.line.is_empty()) };
            if std::mem::take(&mut self.after_return) && first == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            self.line.extend_from_slice(&buffer[..length.min(MAX_LINE_BYTES + 1 - self.line.len())]);
            self.after_return = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// Without padding, the DOS end-of-file mark, byte-order marks, soft hyphens and direction marks.
fn visible(line: &[u8]) -> Cow<'_, str> {
    let mut text = str::from_utf8(line).map_or_else(|_| String::from_utf8_lossy(line), Cow::Borrowed);
    if !line.is_ascii() || memchr::memchr2(0, 0x1a, line).is_some() {
        let marks = ['\u{200b}'..='\u{200f}', '\u{202a}'..='\u{202e}', '\u{2060}'..='\u{2069}'];
        text.to_mut().retain(|c| {
            !"\0\x1a\u{ad}\u{61c}\u{feff}".contains(c) && !marks.iter().any(|it| it.contains(&c))
        });
    }
    text
}

/// Whether a line holds no data: empty cells, a rule, a code fence or a comment. A spreadsheet's
/// `#NAME?` is no comment, but what is left of `@ann`.
pub(super) fn is_filler(line: &str) -> bool {
    let rest = line.trim_start_matches(|c: char| c.is_whitespace() || ",;|\"-+:".contains(c));
    let is_comment = |text: &str| {
        let word = text.split([' ', ',', ';', '\t', '"']).next().unwrap_or_default();
        !word.ends_with(['?', '!']) && word != "N/A"
    };
    rest.is_empty() || rest.starts_with("```") || rest.strip_prefix('#').is_some_and(is_comment)
}

/// Splits lines at one separator.
pub(super) struct Cells {
    separator: u8,
    reader: Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Cells {
    pub(super) fn new(separator: u8) -> Self {
        let reader = ReaderBuilder::new().delimiter(separator).build();
        Self { separator, reader, bytes: Vec::new(), ends: Vec::new(), count: 0 }
    }

    /// Splits `line`. A cell whose quote is not closed is dropped.
    pub(super) fn split(&mut self, line: &str) {
        if self.separator == b' ' {
            return self.split_once(&line.split_whitespace().collect::<Vec<_>>().join(" "));
        }
        self.split_once(line);
        // A spreadsheet that expects another separator keeps a whole row in one quoted cell.
        if line.starts_with('"') && self.iter().skip(1).all(str::is_empty) {
            let row = self.raw(0).to_owned();
            self.split_once(&row);
        }
    }

    fn split_once(&mut self, line: &str) {
        self.bytes.resize(self.bytes.len().max(line.len() + 1), 0);
        self.ends.resize(self.ends.len().max(line.len() + 2), 0);
        self.reader.reset();
        let (_, _, written, ended) =
            self.reader.read_record(line.as_bytes(), &mut self.bytes, &mut self.ends);
        let (result, _, _, last) =
            self.reader.read_record(b"\n", &mut self.bytes[written..], &mut self.ends[ended..]);
        self.count = ended + if result == ReadRecordResult::Record { last } else { 0 };
    }

    fn raw(&self, at: usize) -> &str {
        if at >= self.count {
            return "";
        }
        let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
        str::from_utf8(&self.bytes[start..self.ends[at]]).unwrap_or_default()
    }

    /// A cell without its padding, or the quotes and `=` that keep it text. Past the last, it is empty.
    pub(super) fn get(&self, at: usize) -> &str {
        let is_wrapping =
            |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '=' | '‘' | '’' | '“' | '”' | '„');
        self.raw(at).trim_matches(is_wrapping)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.count).map(|at| self.get(at))
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn width(&self) -> usize {
        (0..self.count).rfind(|&at| !self.get(at).is_empty()).map_or(0, |last| last + 1)
    }
}
