//! The kinds of compression, each of which may hold several streams end to end.

use std::io::{self, BufRead, BufReader, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::{BLOCK, Source};
use crate::graph::read::ReadError;

/// Twice what `xz -9` needs. The zstd decoder has the same limit of its own.
const MAX_DICTIONARY_KIB: u32 = 128 << 10;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Gzip,
    /// Only inside a zip archive.
    Deflate,
    Bzip2,
    Xz,
    Zstd,
}

impl Codec {
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Self::Xz,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            _ => return None,
        })
    }

    pub fn decoder<'a>(self, packed: Source<'a>) -> Source<'a> {
        let packed = BufReader::with_capacity(BLOCK / 2, packed);
        let (name, inner): (_, Source<'a>) = match self {
            Self::Gzip => ("gzip", Box::new(flate2::bufread::MultiGzDecoder::new(packed))),
            Self::Deflate => ("zip", Box::new(flate2::bufread::DeflateDecoder::new(packed))),
            Self::Bzip2 => ("bzip2", Box::new(bzip2::bufread::MultiBzDecoder::new(packed))),
            Self::Xz => {
                ("xz", Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, MAX_DICTIONARY_KIB)))
            }
            Self::Zstd => ("zstd", Box::new(Zstd { packed, frame: FrameDecoder::new() })),
        };
        Box::new(Named { name, inner })
    }
}

/// Says whose error it is, since layers pass each other's on.
struct Named<'a> {
    name: &'static str,
    inner: Source<'a>,
}

impl Read for Named<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).map_err(|error| io::Error::other(ReadError::damaged(self.name, error)))
    }
}

/// The library's own reader stops after one frame, and does not compare checksums.
struct Zstd<R> {
    packed: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                self.frame
                    .decode_blocks(&mut self.packed, BlockDecodingStrategy::UptoBlocks(1))
                    .map_err(io::Error::other)?;
                continue;
            }
            if self
                .frame
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != self.frame.get_calculated_checksum())
            {
                return Err(io::Error::other("wrong checksum"));
            }
            if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match self.frame.reset(&mut self.packed) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => {
                    io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())?;
                }
                started => started.map_err(io::Error::other)?,
            }
        }
        self.frame.read(buffer)
    }
}
