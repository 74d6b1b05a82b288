//! Turns a file's bytes into text whose lines end in `\n`: decodes them, and refuses what is not text.
//!
//! Labels are only ever compared, so text in a code page that extends ASCII passes through undecoded.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memmem};

use super::unpack::{BLOCK, Source, Unpacked, peek};
use super::{Options, ReadError};

/// Decoded text.
pub(super) type Text<'a> = BufReader<Source<'a>>;

/// Returns the start of the text, and the text from that same start.
pub(super) fn open<'a>(file: Unpacked<'a>, options: &Options) -> Result<(Vec<u8>, Text<'a>), ReadError> {
    let Unpacked { head, content: source, .. } = file;
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding(&head, options)?).bom_override(true).strip_bom(true).utf8_passthru(true);
    let mut text = BufReader::new(LineFeeds { inner: decoder.build(source), after_return: false });
    for _ in 0..options.skip_lines {
        if text.skip_until(b'\n')? == 0 {
            break;
        }
    }
    let (head, text) = peek(Box::new(text))?;
    Ok((head, BufReader::with_capacity(BLOCK, text)))
}

/// The encoding to assume if there is no byte-order mark; `None` leaves the bytes as they are.
fn encoding(head: &[u8], options: &Options) -> Result<Option<&'static Encoding>, ReadError> {
    if let Some(name) = &options.encoding {
        let unknown = || ReadError::new(format!("{name:?} is no encoding; try --encoding windows-1252"));
        let encoding = Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(unknown)?;
        // Decoding bad UTF-8 would make distinct labels equal.
        return Ok(Some(encoding).filter(|&encoding| encoding != UTF_8));
    }
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    Ok(if even.max(odd) > head.len() / 16 + 4 * even.min(odd) {
        Some(if odd > even { UTF_16LE } else { UTF_16BE })
    } else {
        declared_by_xml(head).filter(|encoding| encoding.output_encoding() != UTF_8)
    })
}

fn declared_by_xml(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let rest = &declaration[memmem::find(declaration, b"encoding")?..];
    Encoding::for_label(rest.split(|byte| b"\"'".contains(byte)).nth(1)?)
}

/// Rewrites `\r\n` and `\r` as `\n`, and stops at binary data.
struct LineFeeds<R> {
    inner: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.inner.read(buffer)?;
            let block = &mut buffer[..length];
            if memchr(0, block).is_some() {
                return Err(io::Error::other("the file holds binary data; save it as UTF-8 or UTF-16 text"));
            }
            if length == 0 || !self.after_return && memchr(b'\r', block).is_none() {
                return Ok(length);
            }
            let mut kept = 0;
            for place in 0..length {
                let byte = block[place];
                block[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(self.after_return && byte == b'\n'));
                self.after_return = byte == b'\r';
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
