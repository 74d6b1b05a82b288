//! `triveil plan`: predicted cost and noise, before any privacy is spent.

use serde_json::{Value, json};
use triveil_core::{
    mechanism::Kind,
    parameters::Parameters,
    plan::{Forecast, PlanError, Size, seconds_at_20_mbps},
};
use triveil_proto::text;

use crate::{
    flags::{Choice, SizeFlags, SurveyFlags},
    output::{self, say},
};

/// Predicts each mechanism's cost and noise, before any privacy is spent
#[derive(clap::Args)]
#[command(mut_arg("users", |flag| flag.required(true)), mut_arg("mean_degree", |flag| flag.required(true)))]
pub struct Command {
    /// Print one JSON object for each candidate, the least noisy first
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    size: SizeFlags,
    #[command(flatten)]
    survey: SurveyFlags,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        let size = self.size.or(Size { users: 1, mean_degree: 0.0 });
        let (mut candidates, mut misfits) = (Vec::new(), Vec::new());
        for request in self.survey.requests(&Kind::TWO_ROUND.map(Choice::Named))? {
            match request.resolve(size).and_then(|parameters| request.within_budget(parameters, size)) {
                Ok(parameters) => candidates.push((Forecast::new(&parameters, size), parameters)),
                Err(error @ PlanError::OverBudget { needed, .. }) => {
                    misfits.push((needed, request.kind, error))
                }
                Err(error) => return Err(error.into()),
            }
        }
        misfits.sort_by_key(|misfit| misfit.0);
        candidates.sort_by(|a, b| a.0.std_error.total_cmp(&b.0.std_error));
        let Some((best, chosen)) = candidates.first() else {
            return Err(misfits
                .into_iter()
                .next()
                .map_or(anyhow::anyhow!("no mechanism takes these flags"), |it| it.2.into()));
        };
        if self.json {
            candidates
                .iter()
                .try_for_each(|(forecast, parameters)| say(as_json(forecast, parameters, size)))?;
        } else {
            let rows: Vec<_> =
                candidates.iter().map(|(forecast, parameters)| as_row(forecast, parameters)).collect();
            say(output::headed_table(&rows, 3))?;
            say(format_args!("\nLeast noisy: {}, {}.", chosen.settings().kind, output::knob(chosen)))?;
            say(format_args!("Guarantee: {}.", output::guarantee(chosen)))?;
            say(format_args!("Each user also downloads the roster, {}.", text::bytes(best.roster_bytes)))?;
            let plausible = text::count(best.plausible_triangles);
            say(format_args!(
                "Noise is one standard error. A highly clustered network of this size has about {plausible} triangles."
            ))?;
        }
        for (_, kind, error) in misfits {
            output::note(&format!("{}: {error}", kind.map_or(Choice::Auto, Choice::Named)));
        }
        warn_if_swamped(best);
        Ok(())
    }
}

pub fn warn_if_swamped(forecast: &Forecast) {
    if forecast.is_swamped() {
        output::warn(
            "the noise will swamp any plausible count; it takes more users, a denser network, a larger epsilon or a larger download",
        );
    }
}

fn as_row(forecast: &Forecast, parameters: &Parameters) -> Vec<(&'static str, String)> {
    vec![
        ("Mechanism", parameters.settings().kind.to_string()),
        ("Setting", output::knob(parameters)),
        ("ε", parameters.settings().epsilon.to_string()),
        ("Download", text::bytes(forecast.download_bytes)),
        ("At 20 Mbps", format!("{:.2} s", seconds_at_20_mbps(forecast.download_bytes))),
        ("Upload", text::bytes(forecast.upload_bytes)),
        ("Server storage", text::bytes(forecast.storage_bytes)),
        ("Noise (triangles)", text::count(forecast.std_error)),
    ]
}

fn as_json(forecast: &Forecast, parameters: &Parameters, size: Size) -> Value {
    let figures = json!({
        "users": size.users,
        "download_bytes": { "max": forecast.download_bytes },
        "upload_bytes": { "max": forecast.upload_bytes },
        "roster_bytes": forecast.roster_bytes,
        "seconds_at_20_mbps": seconds_at_20_mbps(forecast.download_bytes),
        "storage_bytes": forecast.storage_bytes,
        "noise_std_error": forecast.std_error,
        "swamped": forecast.is_swamped(),
    });
    output::merged([output::setting_json(parameters), figures])
}
