//! Splits a line into trimmed, unquoted cells, and says what a cell looks like.
//!
//! The `csv` crate is of no use here: it has no runs of blanks, and it passes over broken quotes.

use memchr::memchr;

/// As a delimiter, any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

#[derive(Debug, PartialEq, Eq)]
pub(super) enum BadQuote {
    Unclosed,
    TextAfter,
}

/// The cells of one row, stored end to end so that rows can share an allocation.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Cells {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Cells {
    /// The cells of `line`, or none if its quotes do not fit `delimiter`.
    pub fn of(line: &[u8], delimiter: u8) -> Self {
        let mut cells = Self::default();
        cells.split(line, delimiter).map(|()| cells).unwrap_or_default()
    }

    pub fn split(&mut self, line: &[u8], delimiter: u8) -> Result<(), BadQuote> {
        self.bytes.clear();
        self.ends.clear();
        let blanks = delimiter == BLANKS;
        let cell_length = |text: &[u8]| {
            text.iter().position(|&byte| byte == delimiter || blanks && byte == b'\t').unwrap_or(text.len())
        };
        let mut rest = line;
        loop {
            if blanks {
                rest = trim_start(rest);
                // After an edge may come a comment, or the attributes that NetworkX writes.
                if rest.is_empty() || self.len() >= 2 && matches!(rest, [b'{', ..] | [b'#' | b'%', b' ', ..])
                {
                    return Ok(());
                }
            }
            let mut length = cell_length(rest);
            let cell = trim(&rest[..length]);
            if cell.starts_with(b"\"") {
                rest = self.push_quoted(&trim_start(rest)[1..])?;
                length = cell_length(rest);
                if !trim(&rest[..length]).is_empty() {
                    return Err(BadQuote::TextAfter);
                }
            } else {
                self.bytes.extend_from_slice(cell);
            }
            self.ends.push(self.bytes.len());
            let Some(next) = rest.get(length + 1..) else { return Ok(()) };
            rest = next;
        }
    }

    /// Copies up to the closing quote, and returns what follows it.
    fn push_quoted<'a>(&mut self, mut rest: &'a [u8]) -> Result<&'a [u8], BadQuote> {
        loop {
            let quote = memchr(b'"', rest).ok_or(BadQuote::Unclosed)?;
            self.bytes.extend_from_slice(&rest[..quote]);
            let Some(next) = rest[quote + 1..].strip_prefix(b"\"") else { return Ok(&rest[quote + 1..]) };
            self.bytes.push(b'"');
            rest = next;
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells, not counting empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// The number of cells that are not empty.
    pub fn filled(&self) -> usize {
        self.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// A cell, which is empty past the end of the row.
    pub fn get(&self, column: usize) -> &[u8] {
        let Some(&end) = self.ends.get(column) else { return &[] };
        trim(&self.bytes[column.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.get(column))
    }

    pub fn after_empty_cell(&self) -> Self {
        [&b""[..]].into_iter().chain(self.iter()).collect()
    }

    pub fn starts_with_two_numbers(&self) -> bool {
        is_number(self.get(0)) && is_number(self.get(1))
    }
}

impl<'a> FromIterator<&'a [u8]> for Cells {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(texts: I) -> Self {
        let mut cells = Self::default();
        for text in texts {
            cells.bytes.extend_from_slice(text);
            cells.ends.push(cells.bytes.len());
        }
        cells
    }
}

/// Trims blanks, DOS's end-of-file mark, no-break and zero-width spaces, and byte-order marks.
#[inline]
pub(super) fn trim(text: &[u8]) -> &[u8] {
    let mut text = trim_start(text);
    while let [rest @ .., ..=b' ']
    | [rest @ .., 0xc2, 0xa0]
    | [rest @ .., 0xe2, 0x80, 0x8b]
    | [rest @ .., 0xef, 0xbb, 0xbf] = text
    {
        text = rest;
    }
    text
}

#[inline]
fn trim_start(mut text: &[u8]) -> &[u8] {
    while let [..=b' ', rest @ ..]
    | [0xc2, 0xa0, rest @ ..]
    | [0xe2, 0x80, 0x8b, rest @ ..]
    | [0xef, 0xbb, 0xbf, rest @ ..] = text
    {
        text = rest;
    }
    text
}

/// The words of a line in a format that has no quoting where it matters.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|&byte| byte.is_ascii_whitespace() || byte == b',').map(trim).filter(|word| !word.is_empty())
}

/// Whether `text` starts with `word`, in any case, and no letter or digit follows.
pub(super) fn starts_with_word(text: &[u8], word: &str) -> bool {
    text.split_at_checked(word.len()).is_some_and(|(start, rest)| {
        start.eq_ignore_ascii_case(word.as_bytes()) && !rest.first().is_some_and(u8::is_ascii_alphanumeric)
    })
}

pub(super) fn is_digits(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(u8::is_ascii_digit)
}

/// A whole number. One that is too large becomes `u64::MAX`, which every limit refuses.
pub(super) fn whole_number(text: &[u8]) -> Option<u64> {
    let push = |number: u64, digit: &u8| number.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
    is_digits(text).then(|| text.iter().fold(0, push))
}

pub(super) fn real_number(text: &[u8]) -> Option<f64> {
    // Without a digit, `Nan` and `Infinity` are names.
    str::from_utf8(text).ok().filter(|_| text.iter().any(u8::is_ascii_digit))?.parse().ok()
}

pub(super) fn is_number(text: &[u8]) -> bool {
    is_digits(text) || real_number(text).is_some()
}

/// Whether `text` starts with what a spreadsheet leaves in place of a value.
pub(super) fn is_spreadsheet_error(text: &[u8]) -> bool {
    const ERRORS: [&str; 6] = ["#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!"];
    text.starts_with(b"#") && ERRORS.iter().any(|error| starts_with_word(text, error))
}
