//! Takes gzip off a file, within a limit on its size, and names the archives that hold no list.

use std::{
    borrow::Cow,
    io::{self, Cursor, Read},
};

use flate2::read::MultiGzDecoder;

use crate::{
    list_error::Cause,
    list_limits::{MAX_GZIP_LAYERS, MAX_JSON_BYTES, MAX_TEXT_BYTES},
};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// The content of `bytes`.
pub(super) fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Cause> {
    unpack_within(bytes, MAX_TEXT_BYTES, MAX_JSON_BYTES)
}

fn unpack_within(bytes: &[u8], text_limit: usize, json_limit: usize) -> Result<Cow<'_, [u8]>, Cause> {
    let (head, content) = open(bytes, json_limit)?;
    if is_archive(&head) {
        return Err(Cause::Archive);
    }
    let start = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&head).trim_ascii_start();
    let limit = if matches!(start, [b'{' | b'[', ..]) { json_limit } else { text_limit };
    // Measured before anything is kept, so that a file past the limit takes no memory.
    let length =
        io::copy(&mut content.take(limit as u64 + 1), &mut io::sink()).map_err(|_| Cause::BadGzip)? as usize;
    if length.max(bytes.len()) > limit {
        return Err(Cause::TooLarge);
    }
    let mut content = Cow::Borrowed(bytes);
    if bytes.starts_with(GZIP_MAGIC) {
        let mut unpacked = vec![0; length];
        open(bytes, json_limit)?.1.read_exact(&mut unpacked).map_err(|_| Cause::BadGzip)?;
        content = unpacked.into();
    }
    // Decoding anything else can take three times its size.
    if length > text_limit && str::from_utf8(&content).is_err() {
        return Err(Cause::TooLarge);
    }
    Ok(content)
}

type Content<'a> = Box<dyn Read + 'a>;

/// The start of the content, and the content from that same start. No layer takes in more than `limit`.
fn open(bytes: &[u8], limit: usize) -> Result<(Vec<u8>, Content<'_>), Cause> {
    let mut content: Content<'_> = Box::new(bytes);
    for _ in 0..=MAX_GZIP_LAYERS {
        let mut head = Vec::new();
        content.by_ref().take(512).read_to_end(&mut head).map_err(|_| Cause::BadGzip)?;
        content = Box::new(Cursor::new(head.clone()).chain(content));
        if !head.starts_with(GZIP_MAGIC) {
            return Ok((head, content));
        }
        content = Box::new(MultiGzDecoder::new(content.take(limit as u64)));
    }
    Err(Cause::TooManyLayers)
}

/// Zip, 7-Zip, xz, zstd, bzip2 or tar.
fn is_archive(head: &[u8]) -> bool {
    let magics: [&[u8]; 4] = [b"PK\x03\x04", b"7z\xbc\xaf", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"];
    magics.iter().any(|magic| head.starts_with(magic))
        || matches!(head, [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..])
        || head.get(257..262) == Some(b"ustar") && head.contains(&0)
}

#[cfg(test)]
pub(super) mod tests {
    use std::io::Write;

    use super::*;

    pub(in super::super) fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    fn within(bytes: &[u8], limit: usize) -> Result<Cow<'_, [u8]>, Cause> {
        unpack_within(bytes, limit, limit)
    }

    #[test]
    fn only_json_may_pass_the_limit_on_text() {
        let json = [b" [".as_slice(), &[b' '; 1000]].concat();
        assert_eq!(unpack_within(&gzip(&json), 1000, 2000).unwrap().len(), 1002);
        assert_eq!(unpack_within(&gzip(&gzip(&[b'\n'; 1001])), 1000, 2000), Err(Cause::TooLarge));
        assert_eq!(unpack_within(&[&json[..], b"\xff"].concat(), 1000, 2000), Err(Cause::TooLarge));
    }

    #[test]
    fn the_limit_holds_packed_and_unpacked() {
        assert_eq!(within(&gzip(&[b' '; 1000]), 1000).unwrap().len(), 1000);
        assert_eq!(within(&gzip(&[b' '; 1001]), 1000), Err(Cause::TooLarge));
        assert_eq!(within(&[b' '; 1001], 1000), Err(Cause::TooLarge));
    }

    #[test]
    fn unpacking_stops_at_the_limit() {
        // The damaged end would be the cause, if it were reached.
        let packed = gzip(&[b' '; 1 << 20]);
        let cut = &packed[..packed.len() - 9];
        assert_eq!(within(cut, 1 << 16), Err(Cause::TooLarge));
        assert_eq!(within(cut, 1 << 21), Err(Cause::BadGzip));
    }

    #[test]
    fn two_layers_are_read_and_three_refused() {
        let twice = gzip(&gzip(b"text"));
        assert_eq!(&*within(&twice, 1000).unwrap(), b"text");
        assert_eq!(within(&gzip(&twice), 1000), Err(Cause::TooManyLayers));
    }

    #[test]
    fn concatenated_members_are_all_read() {
        assert_eq!(&*within(&[gzip(b"one "), gzip(b"two")].concat(), 1000).unwrap(), b"one two");
    }
}
