//! Triveil's wire: the generated gRPC types, their checked conversion to the types of
//! `triveil-core`, the reasons for a refusal, and the counting of bytes at the socket.
//!
//! This crate is a part of `triveil` and `triveil-client`, which pin its exact version.
//! Programs should depend on `triveil-client`, or generate their own code from the `.proto` files.

mod figures;
mod reason;
mod survey;
mod terms;
pub mod text;
mod traffic;

pub use self::{
    reason::Reason,
    survey::{Phase, Survey},
    terms::{Terms, WireError, plain_text},
    traffic::{Counted, Traffic},
};

/// The package `triveil.v1`.
#[allow(missing_docs, reason = "tonic does not document all that it generates")]
pub mod v1 {
    tonic::include_proto!("triveil.v1");
}

/// The encoded descriptors of the package, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// The size of the chunks that rows travel in, and of those that a server has to put together.
pub const CHUNK_BYTES: usize = 64 * 1024;

/// The size of the chunks that a server sends straight from its sealed graph.
pub const MAX_DOWNLOAD_CHUNK_BYTES: usize = 256 * 1024;

/// The largest HTTP/2 frame that either side accepts: a chunk and its headers fit in one.
pub const MAX_FRAME_BYTES: u32 = 1 << 20;

/// How far a download may run ahead of its reader.
pub const DOWNLOAD_WINDOW_BYTES: u32 = 1 << 21;

/// The most accounts in one of a home's batches.
pub const MAX_BATCH_ACCOUNTS: usize = 10_000;

/// The longest request of a home. A report for a million accounts takes about half of it.
pub const MAX_HOME_REQUEST_BYTES: usize = 16 << 20;
