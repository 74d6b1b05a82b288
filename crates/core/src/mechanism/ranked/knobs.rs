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

/// α in scales of the bound's noise. The smaller adds less noise, and the larger clips less.
const MARGINS: [f64; 2] = [2.8, 4.0];
/// Below this relative noise, what the smaller margin clips would matter.
const LOW_NOISE: f64 = 0.003;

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
        let [small, large] =
            MARGINS.map(|scales| class::split(&open, Class::default()).degree.margin(scales));
        let noise = Self::new(&Settings { alpha: small, bits_per_friend: FRACTION, ..open })?
            .expect(size, request.homes)
            .1;
        let is_low = noise.sqrt() < LOW_NOISE * Shape::typical(size).triangles;
        let alpha = request.alpha.unwrap_or(if is_low { large } else { small });
        let settings = fit_bits::<Self>(request, Settings { alpha, ..open }, size, FRACTION)?;
        match request.homes.filter(|_| request.bits_per_friend.is_none() && request.max_download.is_some()) {
            // A home's accounts have longer rows, for their α is larger.
            Some(homes) => {
                let as_if = (f64::from(alpha) * (homes.solo + (1.0 - homes.solo) * 2.4)).min(1e6) as u32;
                Ok(Settings {
                    alpha,
                    ..fit_bits::<Self>(request, Settings { alpha: as_if, ..open }, size, FRACTION)?
                })
            }
            None => Ok(settings),
        }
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
