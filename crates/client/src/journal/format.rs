//! The journal's bytes, format 1: a first line with the version, a protobuf message, and SHA-256 of both.

use bytes::Bytes;
use prost::Message;
use sha2::{Digest, Sha256};
use triveil_proto::v1;

use crate::{Error, ErrorKind};

const NAME: &[u8] = b"triveil journal ";
const VERSION: &[u8] = b"1\n";

#[derive(Clone, Message)]
pub(crate) struct Book {
    #[prost(message, repeated, tag = "1")]
    pub(crate) entries: Vec<Entry>,
}

/// One account's part in one survey.
#[derive(Clone, Message)]
pub(crate) struct Entry {
    #[prost(string, tag = "1")]
    pub(crate) survey_id: String,
    #[prost(string, tag = "2")]
    pub(crate) handle: String,
    /// The encoded terms that she agreed to.
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) terms: Vec<u8>,
    /// The ε charged, from the first draw on.
    #[prost(uint32, tag = "4")]
    pub(crate) spent_millionths: u32,
    #[prost(uint64, tag = "5")]
    pub(crate) charged_unix_seconds: u64,
    #[prost(message, optional, tag = "6")]
    pub(crate) row: Option<SavedRow>,
    #[prost(message, optional, tag = "7")]
    pub(crate) report: Option<v1::Report>,
    /// The last upload was acknowledged. The row's bytes are then dropped.
    #[prost(bool, tag = "8")]
    pub(crate) complete: bool,
}

#[derive(Clone, Message)]
pub(crate) struct SavedRow {
    /// The roster that it was drawn for.
    #[prost(bytes = "vec", tag = "1")]
    pub(crate) roster_digest: Vec<u8>,
    #[prost(bytes = "bytes", tag = "2")]
    pub(crate) bytes: Bytes,
    #[prost(uint32, tag = "3")]
    pub(crate) bound: u32,
}

impl Book {
    pub(super) fn open(bytes: Option<&[u8]>) -> Result<Self, Error> {
        let Some(bytes) = bytes else { return Ok(Self::default()) };
        let damaged = || {
            let message = "the journal is damaged; without it, what you have spent is unknown. Move it away to start anew";
            Error::new(ErrorKind::Journal, message)
        };
        let versioned =
            bytes.strip_prefix(NAME).filter(|rest| rest.len() >= VERSION.len()).ok_or_else(damaged)?;
        if !versioned.starts_with(VERSION) {
            return Err(Error::new(
                ErrorKind::Journal,
                "the journal is from a newer version of Triveil: upgrade",
            ));
        }
        let (content, checksum) = bytes.split_last_chunk::<32>().ok_or_else(damaged)?;
        let message =
            content.get(NAME.len() + VERSION.len()..).filter(|_| Sha256::digest(content)[..] == checksum[..]);
        message.and_then(|message| Self::decode(message).ok()).ok_or_else(damaged)
    }

    pub(super) fn seal(&self) -> Vec<u8> {
        let mut bytes = [NAME, VERSION, &self.encode_to_vec()].concat();
        bytes.extend(Sha256::digest(&bytes));
        bytes
    }

    /// The ε of all surveys so far, in millionths.
    pub(crate) fn spent(&self) -> u64 {
        self.entries.iter().map(|entry| u64::from(entry.spent_millionths)).sum()
    }
}
