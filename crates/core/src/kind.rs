//! The mechanisms' names, and their numbers on the wire.

use std::{fmt, str::FromStr};

use crate::error::{ParameterError, by_name};

/// One line for each mechanism gives the type, its list and its names, so none can be forgotten.
macro_rules! kinds {
    ($($(#[$doc:meta])* $variant:ident = $number:literal, $name:literal;)*) => {
        /// A mechanism's name. Its value is that of `triveil.v1.Mechanism`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($(#[$doc])* $variant = $number,)*
        }

        impl Kind {
            /// Every mechanism.
            pub const ALL: [Self; [$($number),*].len()] = [$(Self::$variant),*];
        }

        impl fmt::Display for Kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $name,)* })
            }
        }
    };
}

kinds! {
    /// ARR; a user downloads every noisy edge below her.
    Full = 1, "full";
    /// ARR; she downloads the rows that her own noisy row names.
    OneNs = 2, "one-ns";
    /// ARR; she downloads the edges with both ends in her own noisy row.
    TwoNs = 3, "two-ns";
    /// The sign sketch.
    Sketch = 4, "sketch";
    /// ARR, counted by the server with no second round.
    OneRound = 5, "one-round";
    /// The sign sketch, with well-connected users first.
    Ranked = 6, "ranked";
}

impl Kind {
    /// The two-round mechanisms that every released client knows. `auto` chooses among these.
    pub const TWO_ROUND: [Self; 4] = [Self::Full, Self::OneNs, Self::TwoNs, Self::Sketch];

    /// The mechanism with this number.
    pub fn from_number(number: i32) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as i32 == number)
    }
}

impl FromStr for Kind {
    type Err = ParameterError;

    fn from_str(name: &str) -> Result<Self, ParameterError> {
        by_name(&Self::ALL, name)
    }
}
