//! A journal's bytes: a first line with a name and a format, a protobuf message, and SHA-256 of both.

use prost::Message;
use sha2::{Digest, Sha256};

/// What a journal holds.
pub trait Contents: Message + Default {
    /// The first line, up to the format's number.
    const NAME: &str;
    /// The format that this version writes.
    const FORMAT: u32;

    /// Brings what an older `format` stored up to date.
    fn migrate(&mut self, format: u32);
}

/// Why bytes are no journal that this version can use. Each message follows the journal's name.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unreadable {
    #[error("is damaged; without it, what you have spent is unknown. Move it away to start anew")]
    Damaged,
    #[error("is from a newer version of Triveil: upgrade")]
    Newer,
}

pub(super) fn open<C: Contents>(bytes: Option<&[u8]>) -> Result<C, Unreadable> {
    let Some(bytes) = bytes else { return Ok(C::default()) };
    let rest = bytes.strip_prefix(C::NAME.as_bytes()).ok_or(Unreadable::Damaged)?;
    let digits = rest.iter().take(10).position(|&byte| byte == b'\n').ok_or(Unreadable::Damaged)?;
    let format: u32 =
        str::from_utf8(&rest[..digits]).ok().and_then(|it| it.parse().ok()).ok_or(Unreadable::Damaged)?;
    if format > C::FORMAT {
        return Err(Unreadable::Newer);
    }
    let (content, checksum) = bytes.split_last_chunk::<32>().ok_or(Unreadable::Damaged)?;
    let message =
        content.get(C::NAME.len() + digits + 1..).filter(|_| Sha256::digest(content)[..] == checksum[..]);
    let mut contents = message.and_then(|message| C::decode(message).ok()).ok_or(Unreadable::Damaged)?;
    contents.migrate(format);
    Ok(contents)
}

pub(super) fn seal<C: Contents>(contents: &C) -> Vec<u8> {
    let mut bytes = [format!("{}{}\n", C::NAME, C::FORMAT).into_bytes(), contents.encode_to_vec()].concat();
    bytes.extend(Sha256::digest(&bytes));
    bytes
}
