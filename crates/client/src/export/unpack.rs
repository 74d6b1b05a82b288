//! Takes gzip off a file, within a limit on its size.

use std::{borrow::Cow, io::Read};

use flate2::bufread::MultiGzDecoder;

use super::Cause;

/// Two, because a web server may compress a `.gz` download once more.
pub(super) const MAX_LAYERS: usize = 2;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// The content of `bytes`. It stops unpacking as soon as `limit` is passed.
pub(super) fn unpack(bytes: &[u8], limit: usize) -> Result<Cow<'_, [u8]>, Cause> {
    let mut bytes = Cow::Borrowed(bytes);
    let mut layers = 0;
    while bytes.len() <= limit && bytes.starts_with(GZIP_MAGIC) {
        if layers == MAX_LAYERS {
            return Err(Cause::TooManyLayers);
        }
        layers += 1;
        let mut inner = Vec::new();
        let mut decoder = MultiGzDecoder::new(&*bytes).take(limit as u64 + 1);
        decoder.read_to_end(&mut inner).map_err(|_| Cause::BadGzip)?;
        bytes = Cow::Owned(inner);
    }
    if bytes.len() > limit {
        return Err(Cause::TooLarge);
    }
    if bytes.starts_with(b"PK\x03\x04") {
        return Err(Cause::Zip);
    }
    Ok(bytes)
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

    #[test]
    fn the_limit_holds_packed_and_unpacked() {
        assert_eq!(unpack(&gzip(&[b' '; 1000]), 1000).unwrap().len(), 1000);
        assert_eq!(unpack(&gzip(&[b' '; 1001]), 1000), Err(Cause::TooLarge));
        assert_eq!(unpack(&[b' '; 1001], 1000), Err(Cause::TooLarge));
    }

    #[test]
    fn unpacking_stops_at_the_limit() {
        // The damaged end would be the cause, if it were reached.
        let packed = gzip(&[b' '; 1 << 20]);
        let cut = &packed[..packed.len() - 9];
        assert_eq!(unpack(cut, 1 << 16), Err(Cause::TooLarge));
        assert_eq!(unpack(cut, 1 << 21), Err(Cause::BadGzip));
    }

    #[test]
    fn two_layers_are_read_and_three_refused() {
        let twice = gzip(&gzip(b"text"));
        assert_eq!(&*unpack(&twice, 1000).unwrap(), b"text");
        assert_eq!(unpack(&gzip(&twice), 1000), Err(Cause::TooManyLayers));
    }

    #[test]
    fn concatenated_members_are_all_read() {
        assert_eq!(&*unpack(&[gzip(b"one "), gzip(b"two")].concat(), 1000).unwrap(), b"one two");
    }
}
