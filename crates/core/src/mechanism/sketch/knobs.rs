//! The sketch's knobs: their ranges, their defaults, and what they cost.

use super::{
    Sketch,
    row::{BITS_PER_FRIEND, FRACTION, SignRows},
    weight::Weights,
};
use crate::{
    epsilon::Split,
    error::{ParameterError, PlanError},
    estimate::random_order,
    least_passing,
    mechanism::{
        design::{Build, Description, Design, Knobs},
        rounds::{FirstRound, SecondRound},
    },
    request::{Request, message_budget},
    settings::{Clipping, Settings},
    size::{Cost, Homes, Size},
};

/// More bits per friend than this lower the noise by under 4% in all.
const MOST_USEFUL_BITS: u32 = 4 * FRACTION;

/// Sets the c of a mechanism with sign rows, and their seed. Without a budget, c is `default`.
pub(in crate::mechanism) fn fit_bits<M: Build + Design>(
    request: &Request,
    open: Settings,
    size: Size,
    default: u32,
) -> Result<Settings, PlanError> {
    let with = |bits_per_friend: u32| Settings { bits_per_friend, seed: request.seed, ..open };
    let largest = |bits: u32| M::new(&with(bits)).map(|it| it.largest_message(size));
    Ok(with(match (request.bits_per_friend, request.max_download) {
        (Some(bits), _) => (bits * f64::from(FRACTION)).round() as u32,
        (None, None) => default,
        (None, Some(budget)) => {
            let is_last =
                |bits: u64| largest(bits as u32 + 1).is_ok_and(|bytes| bytes > message_budget(budget));
            let bits =
                least_passing((*BITS_PER_FRIEND.start()).into(), MOST_USEFUL_BITS.into(), is_last) as u32;
            request.admit(largest(bits)?)?;
            bits
        }
    }))
}

/// The bytes of `users` sign rows with these mean and largest sizes.
pub(crate) fn cost_of_rows(users: u32, mean_row: f64, largest_row: f64) -> Cost {
    let rows = f64::from(users) * mean_row;
    let message = rows + f64::from(users);
    Cost { row: largest_row, rows, message, message_ceiling: 1.03 * message + 8.0 * message.sqrt() }
}

fn split(settings: &Settings) -> Split {
    Split::new(settings.triangle_budget(), 20, 40)
}

impl Build for Sketch {
    const KNOBS: Knobs = Knobs {
        clippings: &[Clipping::Double, Clipping::Edge],
        beta: &[],
        sampling: false,
        bits_per_friend: true,
    };

    fn new(settings: &Settings) -> Result<Self, ParameterError> {
        let rows = SignRows::new(settings, split(settings))?;
        if !Self::KNOBS.clippings.contains(&settings.clipping) {
            return Err(ParameterError::SketchClipping);
        }
        let weights = Weights::new(rows.split.row, rows.bound_at(1));
        Ok(Self { rows, two_ended: settings.clipping == Clipping::Double, weights })
    }

    fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError> {
        let alpha = request.alpha.unwrap_or_else(|| split(&open).degree.margin(4.0));
        fit_bits::<Self>(request, Settings { alpha, ..open }, size, FRACTION)
    }
}

impl Design for Sketch {
    fn describe(&self) -> Description {
        Description {
            clipping: Some(if self.two_ended { Clipping::Double } else { Clipping::Edge }),
            bits_per_friend: Some(self.rows.bits()),
            alpha: Some(self.rows.alpha),
            sent: "one randomized row, a noised bound on your number of friends, and one noised count",
            ..Description::default()
        }
    }

    fn first_round(&self) -> &dyn FirstRound {
        &self.rows
    }

    fn second_round(&self) -> Option<&dyn SecondRound> {
        Some(self)
    }

    fn cost(&self, size: Size) -> Cost {
        let users = f64::from(size.users);
        let largest_degree = (size.mean_degree * users.powf(0.33)).min(users);
        let mean = size.mean_over_lower_degrees(|degree| self.rows.mean_bytes(degree));
        cost_of_rows(size.users, mean, self.rows.mean_bytes(largest_degree))
    }

    fn forecast(&self, size: Size, _: Option<Homes>) -> (Cost, f64) {
        (self.cost(size), random_order::forecast_variance(self, size))
    }
}
