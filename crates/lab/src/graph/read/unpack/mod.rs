//! Takes compression and archives off a file, within a limit on how far it may swell.

mod archive;
mod codec;
mod member;

use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::rc::Rc;

use super::ReadError;
use archive::Archive;
use codec::Codec;

/// How much of a file shows what it is.
pub(super) const BLOCK: usize = 1 << 16;

/// A `.tar.gz` of gzipped files has three.
const MAX_LAYERS: usize = 3;

/// Packed data may give this many bytes, and [`MAX_RATIO`] more for each of its own. Edge lists
/// pack about 4 to 1, and a file of one repeated line 1,000 to 1.
const FREE_BYTES: u64 = 128 << 20;
const MAX_RATIO: u64 = 200;

pub(super) type Source<'a> = Box<dyn Read + 'a>;

pub(super) struct Unpacked<'a> {
    /// The start of `content`.
    pub head: Vec<u8>,
    pub content: Source<'a>,
    /// The file that was taken from an archive.
    pub member: Option<String>,
}

/// `wanted` names the file to take from an archive.
pub(super) fn unpack<'a>(source: Source<'a>, wanted: Option<&str>) -> Result<Unpacked<'a>, ReadError> {
    let (mut source, file_bytes) = counted(source);
    let mut member = None;
    for _ in 0..=MAX_LAYERS {
        let (head, whole) = peek(source)?;
        let (codec, packed, checksum) = if let Some(codec) = Codec::of(&head) {
            (Some(codec), whole, None)
        } else if let Some(archive) = Archive::of(&head) {
            let taken = archive.take(whole, wanted.filter(|_| member.is_none()))?;
            member = Some(taken.name);
            (taken.codec, Box::new(taken.data) as Source<'a>, taken.checksum)
        } else if let Some(other) = unread_kind(&head) {
            return Err(ReadError::new(format!("the file is {other}")));
        } else if wanted.is_some() && member.is_none() {
            return Err(ReadError::new("the file is no zip or tar archive; drop --member"));
        } else {
            return Ok(Unpacked { head, content: whole, member });
        };
        let (packed, layer_bytes) = counted(packed);
        source = match codec {
            Some(codec) => {
                let inputs = [layer_bytes, file_bytes.clone()];
                Box::new(Bounded { inner: codec.decoder(packed), given: 0, inputs })
            }
            None => packed,
        };
        if let Some(checksum) = checksum {
            source = archive::verified(source, checksum);
        }
    }
    Err(ReadError::new(format!(
        "the file is packed more than the limit of {MAX_LAYERS} times; unpack it first"
    )))
}

/// Returns the start of `source`, and `source` from that same start.
pub(super) fn peek(mut source: Source<'_>) -> io::Result<(Vec<u8>, Source<'_>)> {
    let mut head = Vec::new();
    source.by_ref().take(BLOCK as u64).read_to_end(&mut head)?;
    // A terminal would wait for a second end of input.
    let rest = if head.len() < BLOCK { Box::new(io::empty()) } else { source };
    Ok((head.clone(), Box::new(Cursor::new(head).chain(rest))))
}

fn unread_kind(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'7', b'z', 0xbc, 0xaf, ..] | [b'R', b'a', b'r', b'!', 0x1a, ..] => {
            "a 7-Zip or RAR archive; unpack it first"
        }
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => "a NumPy array; save it with numpy.savetxt",
        _ => return None,
    })
}

type Count = Rc<Cell<u64>>;

fn counted(inner: Source<'_>) -> (Source<'_>, Count) {
    let count = Count::default();
    (Box::new(Counted { inner, count: count.clone() }), count)
}

struct Counted<'a> {
    inner: Source<'a>,
    count: Count,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&length| self.count.update(|count| count + length as u64))
    }
}

/// A decoder's output, held against both its own input and the file, for ratios multiply.
struct Bounded<'a> {
    inner: Source<'a>,
    given: u64,
    inputs: [Count; 2],
}

impl Read for Bounded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.given += length as u64;
        if self.inputs.iter().any(|input| self.given > FREE_BYTES + MAX_RATIO * input.get()) {
            return Err(io::Error::other(ReadError::new(format!(
                "the file unpacks past the limit of {} MiB plus {MAX_RATIO} times its size; if it is a graph, \
                 unpack it first",
                FREE_BYTES >> 20
            ))));
        }
        Ok(length)
    }
}
