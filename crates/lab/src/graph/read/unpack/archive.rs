//! Takes one file out of a zip or tar archive.
//!
//! The choice needs every name, and the source may be a pipe, so the archive goes to a temporary
//! file first. Nothing is ever written under a member's name.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Take};

use flate2::CrcReader;
use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive};

use super::codec::Codec;
use super::{Source, member};
use crate::graph::read::ReadError;

const MAX_MEMBERS: usize = 100_000;
const MAX_BYTES: u64 = 16 << 30;

#[derive(Clone, Copy)]
pub(super) enum Archive {
    Zip,
    Tar,
}

pub(super) struct Taken {
    pub name: String,
    pub data: Take<File>,
    pub codec: Option<Codec>,
    /// The CRC-32 of the unpacked data.
    pub checksum: Option<u32>,
}

impl Archive {
    pub fn of(head: &[u8]) -> Option<Self> {
        if matches!(head, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..]) {
            return Some(Self::Zip);
        }
        (head.get(257..262) == Some(b"ustar") && head.contains(&0)).then_some(Self::Tar)
    }

    pub fn take(self, source: Source<'_>, wanted: Option<&str>) -> Result<Taken, ReadError> {
        let mut file = tempfile::tempfile().map_err(|error| {
            ReadError::caused("no temporary file can hold the archive; set TMPDIR, or unpack it first", error)
        })?;
        if io::copy(&mut source.take(MAX_BYTES + 1), &mut file)? > MAX_BYTES {
            return Err(ReadError::new(format!(
                "the archive passes the limit of {} GiB; unpack it first",
                MAX_BYTES >> 30
            )));
        }
        match self {
            Self::Zip => from_zip(file, wanted),
            Self::Tar => from_tar(file, wanted),
        }
    }
}

fn from_zip(file: File, wanted: Option<&str>) -> Result<Taken, ReadError> {
    let damaged = |error| ReadError::damaged("zip", io::Error::other(error));
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let zip = ZipArchive::from_file(file.try_clone()?, &mut buffer).map_err(damaged)?;
    let (mut entries, mut members) = (zip.entries(&mut buffer), Vec::new());
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let about =
            (entry.wayfinder(), entry.compression_method(), entry.crc32(), entry.flags().is_encrypted());
        list(&mut members, entry.file_path().as_ref(), about)?;
    }
    let (name, (place, method, checksum, encrypted)) = member::choose(members, wanted)?;
    let codec = match (method, encrypted) {
        (CompressionMethod::STORE, false) => None,
        (CompressionMethod::DEFLATE, false) => Some(Codec::Deflate),
        (CompressionMethod::BZIP2, false) => Some(Codec::Bzip2),
        (CompressionMethod::XZ, false) => Some(Codec::Xz),
        (CompressionMethod::ZSTD, false) => Some(Codec::Zstd),
        _ => {
            return Err(ReadError::new(
                "the zip archive has a password or a rare compression; unpack it first",
            ));
        }
    };
    let (start, end) = zip.get_entry(place).map_err(damaged)?.compressed_data_range();
    Ok(Taken {
        name,
        data: part(file, start, end.saturating_sub(start), "zip")?,
        codec,
        checksum: Some(checksum),
    })
}

fn from_tar(mut file: File, wanted: Option<&str>) -> Result<Taken, ReadError> {
    let damaged = |error| ReadError::damaged("tar", error);
    file.rewind()?;
    let mut members = Vec::new();
    for entry in tar::Archive::new(&file).entries_with_seek().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        if entry.header().entry_type().is_file() {
            list(&mut members, &entry.path_bytes(), (entry.raw_file_position(), entry.size()))?;
        }
    }
    let (name, (start, length)) = member::choose(members, wanted)?;
    Ok(Taken { name, data: part(file, start, length, "tar")?, codec: None, checksum: None })
}

fn list<T>(members: &mut Vec<(String, T)>, name: &[u8], about: T) -> Result<(), ReadError> {
    const MAX_NAME: usize = 512;
    if members.len() == MAX_MEMBERS {
        return Err(ReadError::new(format!(
            "the archive passes the limit of {MAX_MEMBERS} files; unpack it first"
        )));
    }
    let name = String::from_utf8_lossy(&name[name.len().saturating_sub(MAX_NAME)..]);
    members.push((name.replace('\\', "/"), about));
    Ok(())
}

fn part(mut file: File, start: u64, length: u64, kind: &str) -> Result<Take<File>, ReadError> {
    if start.saturating_add(length) > file.metadata()?.len() {
        return Err(ReadError::damaged(kind, io::ErrorKind::UnexpectedEof.into()));
    }
    file.seek(SeekFrom::Start(start))?;
    Ok(file.take(length))
}

/// `source`, with an error at its end unless it has this CRC-32.
pub(super) fn verified(source: Source<'_>, checksum: u32) -> Source<'_> {
    Box::new(Verified { inner: CrcReader::new(source), checksum })
}

struct Verified<'a> {
    inner: CrcReader<Source<'a>>,
    checksum: u32,
}

impl Read for Verified<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        if length == 0 && !buffer.is_empty() && self.inner.crc().sum() != self.checksum {
            return Err(io::Error::other(ReadError::damaged("zip", io::Error::other("wrong checksum"))));
        }
        Ok(length)
    }
}
