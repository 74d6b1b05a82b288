//! Numbered lines of bounded length, and the fast path for lines of plain numbers.

use std::collections::VecDeque;
use std::io::{BufRead, Read};
use std::ops::RangeInclusive;

use super::cells::trim;
use super::error::refuse;
use super::input::Text;
use super::markup::Markup;
use super::unpack::BLOCK;
use super::{MAX_LINE, ReadError};

/// The most lines that [`Lines::take_plain_pairs`] takes at once.
pub(super) const MAX_PLAIN_PAIRS: usize = BLOCK / "1 2\n".len();

#[derive(Clone, Default)]
pub(super) struct Line {
    pub number: u64,
    /// Untrimmed, for a leading tab may stand for an empty cell.
    pub text: Vec<u8>,
}

pub(super) struct Lines<'a> {
    text: Text<'a>,
    read: u64,
    put_back: VecDeque<Line>,
    /// What to take off each line.
    pub markup: Markup,
}

impl<'a> Lines<'a> {
    pub fn new(text: Text<'a>, skipped: u64) -> Self {
        Self { text, read: skipped, put_back: VecDeque::new(), markup: Markup::default() }
    }

    /// Puts the next line that is not blank in `line`. Returns false at the end.
    pub fn advance(&mut self, line: &mut Line) -> Result<bool, ReadError> {
        if let Some(next) = self.put_back.pop_front() {
            *line = next;
            return Ok(true);
        }
        loop {
            let empty = self.text.buffer().iter().take_while(|&&byte| byte == b'\n').count();
            self.text.consume(empty);
            self.read += empty as u64;
            line.text.clear();
            if self.text.by_ref().take(MAX_LINE as u64 + 1).read_until(b'\n', &mut line.text)? == 0 {
                return Ok(false);
            }
            self.read += 1;
            line.number = self.read;
            line.text.pop_if(|last| *last == b'\n');
            if line.text.len() > MAX_LINE {
                refuse!(line.number, "the line is longer than the limit of 1 MiB; is this a graph file?");
            }
            self.markup.remove(&mut line.text);
            if !trim(&line.text).is_empty() {
                return Ok(true);
            }
        }
    }

    /// Makes `lines` the next to be read.
    pub fn put_back(&mut self, lines: impl IntoIterator<Item = Line>) {
        self.put_back.extend(lines);
    }

    /// Takes the buffered lines that hold only numbers, up to the first that does not.
    ///
    /// A line has a count in `widths` of cells, with one of `separators` between them. The first two are
    /// numbers that stand for themselves as label ids: nine digits at most, no leading zero. `pair` gets
    /// them and the rest of the line.
    pub fn take_plain_pairs(
        &mut self,
        separators: [u8; 2],
        widths: RangeInclusive<usize>,
        mut pair: impl FnMut(u32, u32, &[u8]),
    ) -> u64 {
        if !self.put_back.is_empty() {
            return 0;
        }
        let mut rest = self.text.buffer();
        let mut taken = 0;
        while let Some((u, separator, second)) = plain_number(rest)
            && (separator == separators[0] || separator == separators[1])
            && let Some((v, after, others)) = plain_number(second)
            && let Some((more, next)) = other_numbers(after, others, separators)
            && widths.contains(&(2 + more))
        {
            pair(u, v, &others[..(others.len() - next.len()).saturating_sub(1)]);
            taken += 1;
            rest = next;
        }
        let used = self.text.buffer().len() - rest.len();
        self.text.consume(used);
        self.read += taken;
        taken
    }
}

/// A leading number, the byte after it, and the rest.
#[inline]
fn plain_number(text: &[u8]) -> Option<(u32, u8, &[u8])> {
    let mut number = 0u32;
    for (digits, &byte) in text.iter().enumerate().take(10) {
        if !byte.is_ascii_digit() {
            return (digits == 1 || digits > 1 && text[0] != b'0')
                .then(|| (number, byte, &text[digits + 1..]));
        }
        number = number.wrapping_mul(10).wrapping_add(u32::from(byte - b'0'));
    }
    None
}

/// Counts the weights and times that end a line, from the byte `after` its second cell. Returns the next line too.
#[inline]
fn other_numbers(mut after: u8, mut rest: &[u8], separators: [u8; 2]) -> Option<(usize, &[u8])> {
    let mut count = 0;
    while after != b'\n' {
        let length = rest.iter().position(|byte| !matches!(byte, b'0'..=b'9' | b'.' | b'-'))?;
        if length == 0 || after != separators[0] && after != separators[1] {
            return None;
        }
        (after, rest, count) = (rest[length], &rest[length + 1..], count + 1);
    }
    Some((count, rest))
}
