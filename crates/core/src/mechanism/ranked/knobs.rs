//! The knobs of `ranked`: their ranges, their defaults, and how they are described.

use super::{
    Ranked, bands,
    class::{self, Plan},
};
use crate::{
    epsilon::Share,
    error::{ParameterError, PlanError},
    estimate::Shape,
    mechanism::{
        design::{Build, Description, Design, Knobs},
        rounds::{FirstRound, SecondRound},
        sketch::{knobs::fit_bits, row::FRACTION},
    },
    request::Request,
    row::Class,
    settings::{Clipping, Settings},
    size::{Cost, Homes, Size},
};

/// α in scales of the bound's noise, for a noisy survey and for a precise one. The smaller adds less
/// noise. The larger clips less, which matters only where the noise is low.
const MARGINS: [f64; 2] = [2.8, 4.0];
/// The relative noise at which each applies. Between them the margin slides.
const NOISE: [f64; 2] = [0.03, 0.01];

impl Build for Ranked {
    const KNOBS: Knobs =
        Knobs { clippings: &[Clipping::Double], beta: &[], sampling: false, bits_per_friend: true };

    fn new(settings: &Settings) -> Result<Self, ParameterError> {
        if settings.clipping != Clipping::Double {
            return Err(ParameterError::RankedClipping);
        }
        Ok(Self { enrolment: class::enrolment_budget(settings), plans: Plan::all(settings)?.into() })
    }

    fn fit(request: &Request, open: Settings, size: Size) -> Result<Settings, PlanError> {
        let margin = |scales: f64| class::split(&open, Class::default()).degree.margin(scales);
        let trial = Self::new(&Settings { alpha: margin(MARGINS[0]), bits_per_friend: FRACTION, ..open })?;
        // A home hardly clips, so the margin is for users on their own.
        let noise = trial.expect(size, None).1.sqrt() / Shape::typical(size).triangles.max(1.0);
        let precision = ((NOISE[0] / noise).ln() / (NOISE[0] / NOISE[1]).ln()).clamp(0.0, 1.0);
        let solo = request.homes.map_or(1.0, |homes| homes.solo);
        let alpha =
            request.alpha.unwrap_or(margin(MARGINS[0] + solo * precision * (MARGINS[1] - MARGINS[0])));
        // A home's accounts have longer rows, as if α were 2.4 times as large.
        let as_if = (f64::from(alpha) * (solo + (1.0 - solo) * 2.4)).min(1e6) as u32;
        Ok(Settings {
            alpha,
            ..fit_bits::<Self>(request, Settings { alpha: as_if, ..open }, size, FRACTION)?
        })
    }
}

impl Design for Ranked {
    fn describe(&self) -> Description {
        let rows = self.rows(Class::default());
        Description {
            clipping: Some(Clipping::Double),
            bits_per_friend: Some(rows.bits()),
            alpha: Some(rows.alpha),
            sent: "a heavily noised number of all your friends when you enrol; then one randomized row, \
                   a noised bound on your number of friends, and one noised count",
            ..Description::default()
        }
    }

    fn first_round(&self) -> &dyn FirstRound {
        self
    }

    fn second_round(&self) -> Option<&dyn SecondRound> {
        Some(self)
    }

    fn cost(&self, size: Size) -> Cost {
        self.expect(size, None).0
    }

    fn forecast(&self, size: Size, homes: Option<Homes>) -> (Cost, f64) {
        self.expect(size, homes)
    }

    fn enrolment_budget(&self) -> Option<Share> {
        Some(self.enrolment)
    }

    fn bands(&self, degrees: &[i32]) -> Option<Vec<u8>> {
        Some(bands::bands(degrees))
    }

    fn takes_homes(&self) -> bool {
        true
    }
}
