//! Turns what an operator asks for into parameters. Each mechanism fits its own knobs.

use super::Forecast;
use crate::{
    error::{ParameterError, PlanError},
    kind::Kind,
    mechanism::Mechanism,
    parameters::Parameters,
    request::Request,
    settings::Settings,
    size::Size,
};

impl Request {
    /// The parameters for a network of `size`. A knob that the request sets is taken as it is.
    pub fn resolve(&self, size: Size) -> Result<Parameters, PlanError> {
        if let Some(kind) = self.kind {
            return self.resolve_kind(kind, size);
        }
        let (mut fitting, mut errors) = (Vec::new(), Vec::new());
        for kind in Kind::TWO_ROUND {
            match self.resolve_kind(kind, size).and_then(|parameters| self.within_budget(parameters, size)) {
                Ok(parameters) => fitting.push((Forecast::new(&parameters, size).std_error, parameters)),
                // A mechanism that cannot serve the request drops out; a value out of range is an error.
                Err(
                    error @ (PlanError::OverBudget { .. }
                    | PlanError::Parameter(
                        ParameterError::SketchClipping | ParameterError::RateTooSmall,
                    )),
                ) => errors.push(error),
                Err(PlanError::Parameter(ParameterError::Sampling { .. })) if kind != Kind::Full => {}
                Err(error) => return Err(error),
            }
        }
        errors.sort_by_key(
            |error| if let PlanError::OverBudget { needed, .. } = error { *needed } else { u64::MAX },
        );
        let best = fitting.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|best| best.1).ok_or_else(|| errors.swap_remove(0))
    }

    /// Passes `parameters` on if their largest message is likely to fit the request's budget.
    pub fn within_budget(&self, parameters: Parameters, size: Size) -> Result<Parameters, PlanError> {
        self.admit(parameters.mechanism().largest_message(size)).map(|()| parameters)
    }

    fn resolve_kind(&self, kind: Kind, size: Size) -> Result<Parameters, PlanError> {
        let open = Settings {
            clustering: self.clustering,
            clipping: self.clipping,
            ..Settings::blank(kind, self.epsilon)
        };
        let parameters = Parameters::new(Mechanism::fit(self, open, size)?)?;
        if self.homes.is_some() && !parameters.mechanism().takes_homes() {
            return Err(ParameterError::Homes.into());
        }
        Ok(parameters)
    }
}
