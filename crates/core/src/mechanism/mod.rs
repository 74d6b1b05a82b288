//! The mechanisms. Each has its own module, with its steps, proof, defaults and costs. This one
//! only finds the module for a [`Kind`].

pub mod arr;
mod capacity;
mod design;
pub mod one_round;
pub mod randomized_row;
pub mod ranked;
mod rounds;
pub mod sketch;

use std::ops::Deref;

use self::{
    arr::Arr, design::Build, one_round::OneRound, randomized_row::RowRandomizer, ranked::Ranked,
    sketch::Sketch,
};
pub use self::{
    design::{Description, Design, Knobs},
    rounds::{FirstRound, RowError, SecondRound, View},
};
pub use crate::kind::Kind;
use crate::{
    error::{ParameterError, PlanError},
    request::Request,
    settings::Settings,
    size::Size,
};

/// Each line names a mechanism's type, and the kinds that it serves. A kind without one does not compile.
macro_rules! mechanisms {
    ($($(#[$doc:meta])* $family:ident: $($kind:ident)|+;)*) => {
        /// A mechanism with checked parameters.
        #[derive(Clone, Debug)]
        pub enum Mechanism {
            $($(#[$doc])* $family($family),)*
        }

        impl Mechanism {
            /// Which parts of a request make a difference to `kind`.
            pub fn knobs(kind: Kind) -> Knobs {
                match kind { $($(Kind::$kind)|+ => $family::KNOBS,)* }
            }

            pub(crate) fn new(settings: &Settings) -> Result<Self, ParameterError> {
                match settings.kind { $($(Kind::$kind)|+ => $family::new(settings).map(Self::$family),)* }
            }

            pub(crate) fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError> {
                match open.kind { $($(Kind::$kind)|+ => $family::fit(request, open, size),)* }
            }
        }

        impl Deref for Mechanism {
            type Target = dyn Design;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$family(design) => design,)* }
            }
        }
    };
}

mechanisms! {
    /// One of the paper's three.
    Arr: Full | OneNs | TwoNs;
    /// The sign sketch.
    Sketch: Sketch;
    /// The one-round baseline.
    OneRound: OneRound;
    /// The sign sketch, with well-connected users first.
    Ranked: Ranked;
}

impl Mechanism {
    /// What draws the rows, for the mechanisms that sample.
    pub fn randomizer(&self) -> Option<&RowRandomizer> {
        match self {
            Self::Arr(arr) => Some(arr.randomizer()),
            Self::OneRound(one_round) => Some(one_round.randomizer()),
            _ => None,
        }
    }
}
