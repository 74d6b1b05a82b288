//! What a mechanism does in each round, on the client and on the server.

use rand::Rng;

use crate::{
    codec::CodecError,
    estimate::{Estimate, Returns},
    message::{Claim, Frames, Layout, Sealer},
    noise::{Scale, Tally},
    row::{Class, Place, Row},
};

/// Why a server refuses a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RowError {
    /// The bytes do not decode.
    #[error("the row does not decode")]
    Malformed,
    /// The row names its owner or somebody above her.
    #[error("the row names an index at or above its owner's")]
    NotBelowOwner,
    /// An honest client practically never sends a row so large.
    #[error("the row is larger than an honest client's can be")]
    Implausible,
}

impl From<CodecError> for RowError {
    fn from(error: CodecError) -> Self {
        match error {
            CodecError::BadEnd => Self::Malformed,
            CodecError::OutOfRange => Self::NotBelowOwner,
        }
    }
}

/// What a mechanism does in round 1.
pub trait FirstRound {
    /// Randomizes the sorted `lower_friends` of the user at `place`.
    fn draw_row(&self, place: Place, lower_friends: &[u32], rng: &mut dyn Rng) -> Row;

    /// Checks a row that the user at `place` uploaded.
    fn check_row(&self, place: Place, row: &[u8]) -> Result<(), RowError>;

    /// The longest row that a user at `index` may upload, in any class.
    fn max_row_bytes(&self, index: u32) -> u64;

    /// How many friends a checked row claims.
    fn claim(&self, place: Place, row: &[u8]) -> Claim;
}

/// What a mechanism does in round 2.
pub trait SecondRound: Send + Sync {
    /// Starts to gather the rows of a survey of `users`, from which the messages are made.
    fn sealer(&self, users: u32) -> Box<dyn Sealer>;

    /// The framing of the message for the user at `index`, who uploaded `own`. It is public.
    fn layout(&self, users: u32, index: u32, own: &Row) -> Layout;

    /// The frames that hold the rows of the sorted `lower_friends`, in order.
    fn wanted(&self, users: u32, own: &Row, lower_friends: &[u32]) -> Vec<u32>;

    /// Counts and clips. Returns the bound D, which is safe to release, and the tally, which is not.
    ///
    /// Never fails: a frame whose contents do not decode counts as empty.
    fn count(&self, view: &View<'_>, rng: &mut dyn Rng) -> (u32, Tally);

    /// The scale of the noise on a report with `bound`, in grid steps.
    fn noise(&self, class: Class, bound: u32) -> Scale;

    /// The size that an honest tally with `bound` cannot pass, at `place` and after the sealed `row`.
    /// `None` if she cannot have that bound.
    fn largest_tally(&self, place: Place, row: &[u8], bound: u32) -> Option<f64>;

    /// The bound that a sealed row was drawn with, as near as it shows; 0 if it has none.
    fn bound_behind(&self, class: Class, row: &[u8]) -> u32;

    /// The result. `None` if nobody who could hold a triangle reported, although somebody could.
    fn estimate(&self, returns: &Returns) -> Option<Estimate>;
}

/// All that a user has when she counts.
pub struct View<'a> {
    /// The size of the roster.
    pub users: u32,
    /// The class at each index, if the roster has classes.
    pub classes: &'a [Class],
    /// Her index.
    pub index: u32,
    /// Her own upload in round 1.
    pub own: &'a Row,
    /// Her lower friends who are participants, sorted.
    pub friends: &'a [u32],
    /// The frames that she kept.
    pub frames: &'a Frames,
}
