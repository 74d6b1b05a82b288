//! The mechanisms. Each module holds one's client steps, message rule, variance and costs;
//! this one names them and says what they have in common.

pub mod arr;
mod capacity;
pub mod one_round;
pub mod randomized_row;
pub mod sketch;

use std::{fmt, str::FromStr};

use rand::Rng;

use self::{
    arr::{Arr, Selection},
    one_round::OneRound,
    randomized_row::RowRandomizer,
    sketch::Sketch,
};
use crate::{
    codec::CodecError,
    estimate::Shape,
    message::{Frames, Layout, Sealer},
    noise::{Exact, Scale, Tally},
    parameters::{ParameterError, Settings, by_name},
    plan::{Cost, Size},
    respond::Row,
};

/// A mechanism's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// ARR; a user downloads every noisy edge below her.
    Full,
    /// ARR; she downloads the rows that her own noisy row names.
    OneNs,
    /// ARR; she downloads the edges with both ends in her own noisy row.
    TwoNs,
    /// The sign sketch.
    Sketch,
    /// ARR, counted by the server with no second round.
    OneRound,
}

impl Kind {
    /// Every mechanism.
    pub const ALL: [Self; 5] = [Self::Full, Self::OneNs, Self::TwoNs, Self::Sketch, Self::OneRound];
    /// The mechanisms with a second round.
    pub const TWO_ROUND: [Self; 4] = [Self::Full, Self::OneNs, Self::TwoNs, Self::Sketch];

    /// The power of μ that gives the paper's μ*, for the mechanisms that sample.
    pub fn sampling_power(self) -> Option<i32> {
        match self {
            Self::Full | Self::OneRound => Some(1),
            Self::OneNs => Some(2),
            Self::TwoNs => Some(3),
            Self::Sketch => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => "full",
            Self::OneNs => "one-ns",
            Self::TwoNs => "two-ns",
            Self::Sketch => "sketch",
            Self::OneRound => "one-round",
        })
    }
}

impl FromStr for Kind {
    type Err = ParameterError;

    fn from_str(name: &str) -> Result<Self, ParameterError> {
        by_name(&Self::ALL, name)
    }
}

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

/// A mechanism with checked parameters.
#[derive(Clone, Debug)]
pub enum Mechanism {
    /// One of the paper's three.
    Arr(Arr),
    /// The sign sketch.
    Sketch(Sketch),
    /// The one-round baseline.
    OneRound(OneRound),
}

impl Mechanism {
    pub(crate) fn new(settings: &Settings) -> Result<Self, ParameterError> {
        Ok(match settings.kind {
            Kind::Full => Self::Arr(Arr::new(Selection::Full, settings)?),
            Kind::OneNs => Self::Arr(Arr::new(Selection::OneNs, settings)?),
            Kind::TwoNs => Self::Arr(Arr::new(Selection::TwoNs, settings)?),
            Kind::Sketch => Self::Sketch(Sketch::new(settings)?),
            Kind::OneRound => Self::OneRound(OneRound::new(settings)?),
        })
    }

    /// Round 1.
    pub fn first_round(&self) -> &dyn FirstRound {
        match self {
            Self::Arr(arr) => arr.randomizer(),
            Self::Sketch(sketch) => sketch,
            Self::OneRound(one_round) => one_round.randomizer(),
        }
    }

    /// Round 2, if there is one.
    pub fn second_round(&self) -> Option<&dyn SecondRound> {
        match self {
            Self::Arr(arr) => Some(arr),
            Self::Sketch(sketch) => Some(sketch),
            Self::OneRound(_) => None,
        }
    }

    /// What draws the rows, for the mechanisms that sample.
    pub fn randomizer(&self) -> Option<&RowRandomizer> {
        match self {
            Self::Arr(arr) => Some(arr.randomizer()),
            Self::Sketch(_) => None,
            Self::OneRound(one_round) => Some(one_round.randomizer()),
        }
    }

    /// The bytes to expect for a network of `size`, without the transport's.
    pub fn cost(&self, size: Size) -> Cost {
        match self {
            Self::Arr(arr) => arr.cost(size),
            Self::Sketch(sketch) => sketch.cost(size),
            Self::OneRound(one_round) => one_round.randomizer().cost(size),
        }
    }
}

/// What a mechanism does in round 1.
pub trait FirstRound {
    /// Randomizes the sorted `lower_friends` of the user at `index`.
    fn draw_row(&self, index: u32, lower_friends: &[u32], rng: &mut dyn Rng) -> Row;

    /// Checks a row that the user at `index` uploaded.
    fn check_row(&self, index: u32, row: &[u8]) -> Result<(), RowError>;

    /// The longest row that the user at `index` may upload.
    fn max_row_bytes(&self, index: u32) -> u64;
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
    fn noise(&self, bound: u32) -> Scale;

    /// Whether an honest client at `index` could have sent `value` with `bound`.
    fn plausible(&self, index: u32, bound: u32, value: i64) -> bool;

    /// An estimate of the number of lower friends behind `bound`, and that estimate's variance.
    fn degree_behind(&self, bound: u32) -> (f64, f64);

    /// The bound to expect from a user with `degree` lower friends.
    fn typical_bound(&self, degree: u32) -> u32;

    /// What one triangle adds to the sum of the reports, on average.
    fn gain(&self) -> f64;

    /// The variance that round 1 adds to the estimate, on a graph of this shape.
    fn row_variance(&self, shape: &Shape) -> f64;
}

/// All that a user has when she counts.
pub struct View<'a> {
    /// The size of the roster.
    pub users: u32,
    /// Her index.
    pub index: u32,
    /// Her own upload in round 1.
    pub own: &'a Row,
    /// Her lower friends who are participants, sorted.
    pub friends: &'a [u32],
    /// The frames that she kept.
    pub frames: &'a Frames,
}

/// The sampler of every draw that a real client makes.
type ClientSampler = Exact;
