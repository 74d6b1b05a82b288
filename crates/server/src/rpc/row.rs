//! Puts an uploaded row together from its chunks, and checks it.

use tonic::{Status, Streaming};
use triveil_core::{
    mechanism::{Mechanism, RowError},
    roster::Place,
};
use triveil_proto::{Reason, v1::RowChunk};

/// A longer row takes over 100 µs to check, which is done off the async threads.
const QUICK_CHECK_BYTES: usize = 16 * 1024;

/// tonic shows a cancelled upload as a clean end, so only the declared length tells them apart.
fn cut_off() -> Status {
    Reason::CutOff.because("the upload ended before its declared length")
}

pub(super) async fn first_chunk(chunks: &mut Streaming<RowChunk>) -> Result<RowChunk, Status> {
    chunks.message().await?.ok_or_else(cut_off)
}

pub(super) fn check_length(bytes: u64, limit: u64) -> Result<(), Status> {
    let refusal = || Reason::TooLarge.because(format!("this server takes rows of at most {limit} bytes"));
    if bytes <= limit { Ok(()) } else { Err(refusal()) }
}

/// The row's bytes, which are at most the server's `limit` and the `longest` honest row.
pub(super) async fn gather(
    first: RowChunk,
    mut chunks: Streaming<RowChunk>,
    limit: u64,
    longest: u64,
) -> Result<Vec<u8>, Status> {
    let total = first.total_bytes;
    check_length(total, limit)?;
    if total > longest {
        return Err(Reason::ImplausibleRow.because(RowError::Implausible.to_string()));
    }
    let mut bytes = first.data.to_vec();
    let overlong = || Reason::MalformedRow.because("the row is longer than declared, or has an empty chunk");
    while bytes.len() as u64 <= total {
        match chunks.message().await? {
            None if bytes.len() as u64 == total => return Ok(bytes),
            None => return Err(cut_off()),
            Some(chunk) if chunk.data.is_empty() => break,
            Some(chunk) => bytes.extend_from_slice(&chunk.data),
        }
    }
    Err(overlong())
}

pub(super) fn check(mechanism: &Mechanism, place: Place, row: &[u8]) -> Result<(), Status> {
    let check = || mechanism.first_round().check_row(place, row);
    let checked = if row.len() <= QUICK_CHECK_BYTES { check() } else { tokio::task::block_in_place(check) };
    checked.map_err(|error| {
        let reason = match error {
            RowError::Malformed => Reason::MalformedRow,
            RowError::NotBelowOwner => Reason::RowOutOfRange,
            RowError::Implausible => Reason::ImplausibleRow,
        };
        reason.because(error.to_string())
    })
}
