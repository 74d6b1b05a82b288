//! ARR's knobs: their ranges, their defaults, and how they are described.

use super::{Arr, Selection};
use crate::{
    MAX_USERS,
    epsilon::Split,
    error::{ParameterError, PlanError},
    estimate::random_order,
    kind::Kind,
    mechanism::{
        design::{Build, Description, Design, Knobs},
        randomized_row::RowRandomizer,
        rounds::{FirstRound, SecondRound},
    },
    request::Request,
    settings::{Clipping, Settings},
    size::{Cost, Homes, Size},
};

fn split(settings: &Settings) -> Split {
    match settings.clipping {
        Clipping::MaxDegree => Split::new(settings.triangle_budget(), 0, 50),
        _ => Split::new(settings.triangle_budget(), 10, 45),
    }
}

/// The message rule, and the power of μ that gives the paper's μ*.
fn selection(kind: Kind) -> (Selection, i32) {
    match kind {
        Kind::OneNs => (Selection::OneNs, 2),
        Kind::TwoNs => (Selection::TwoNs, 3),
        _ => (Selection::Full, 1),
    }
}

impl Build for Arr {
    const KNOBS: Knobs = Knobs {
        clippings: &Clipping::ALL,
        beta: &[Clipping::Double, Clipping::Published],
        sampling: true,
        bits_per_friend: false,
    };

    fn new(settings: &Settings) -> Result<Self, ParameterError> {
        let public_bound = settings.clipping == Clipping::MaxDegree;
        if public_bound && !(1..=MAX_USERS).contains(&settings.max_degree) {
            return Err(ParameterError::MaxDegree);
        }
        if !(settings.beta > 0.0 && settings.beta < 1.0) {
            return Err(ParameterError::Beta);
        }
        let (split, (selection, power)) = (split(settings), selection(settings.kind));
        Ok(Self {
            selection,
            randomizer: RowRandomizer::new(settings, split.row, power)?,
            clipping: settings.clipping,
            split,
            alpha: settings.checked_alpha()?,
            beta: settings.beta,
            max_degree: settings.max_degree,
        })
    }

    fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError> {
        let split = split(&open);
        let (alpha, beta) =
            if open.clipping == Clipping::Published { (150, 1e-6) } else { (split.degree.margin(4.0), 1e-3) };
        let open = Settings {
            alpha: request.alpha.unwrap_or(alpha),
            beta: request.beta.unwrap_or(beta),
            max_degree: request.max_degree.filter(|_| open.clipping == Clipping::MaxDegree).unwrap_or(0),
            ..open
        };
        RowRandomizer::fit::<Self>(request, open, size, split.row, selection(open.kind).1)
    }
}

impl Design for Arr {
    fn describe(&self) -> Description {
        Description {
            clipping: Some(self.clipping),
            sampling: Some(self.randomizer.sampling()),
            bits_per_friend: None,
            alpha: (self.clipping != Clipping::MaxDegree).then_some(self.alpha),
            beta: Self::KNOBS.beta.contains(&self.clipping).then_some(self.beta),
            sent: "one randomized row, a noised bound on your number of friends, and one noised count",
        }
    }

    fn first_round(&self) -> &dyn FirstRound {
        &self.randomizer
    }

    fn second_round(&self) -> Option<&dyn SecondRound> {
        Some(self)
    }

    fn cost(&self, size: Size) -> Cost {
        self.expected_bytes(size)
    }

    fn forecast(&self, size: Size, _: Option<Homes>) -> (Cost, f64) {
        (self.cost(size), random_order::forecast_variance(self, size))
    }
}
