//! The round-2 message: the set of users who missed round 1, then one frame for each row.
//!
//! The server writes it from a [`Sealed`] graph, and the client reads it with a [`Reader`].

mod absent;
mod blob;
mod outliers;
mod reader;
mod sealed;

pub(crate) use self::blob::Blob;
pub use self::{
    absent::max_absent_bytes,
    blob::Part,
    outliers::{Claim, outliers},
    reader::{Frames, FramingError, Layout, Reader, Received},
    sealed::{Rule, Seal, Sealed, Sealer},
};
