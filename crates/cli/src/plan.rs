//! `triveil plan`: predicted cost and noise, before any privacy is spent.

use serde_json::{Value, json};
use triveil_core::{
    mechanism::Kind,
    parameters::Parameters,
    plan::{Forecast, PlanError, Request, Size, seconds_at_20_mbps},
};
use triveil_proto::text;

use crate::{
    crowd::HomeFlags,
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
    #[command(flatten)]
    homes: HomeFlags,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        let size = self.size.or(Size { users: 1, mean_degree: 0.0 });
        let (mut candidates, mut misfits) = (Vec::new(), Vec::new());
        let homes = self.homes.homes();
        for request in self.survey.requests(&self.homes.default_choices())? {
            let request = Request { homes, ..request };
            match request.resolve(size).and_then(|parameters| request.within_budget(parameters, size)) {
                Ok(parameters) => {
                    candidates.push((Forecast::through(&parameters, size, homes), parameters, request))
                }
                Err(error @ PlanError::OverBudget { needed, .. }) => {
                    misfits.push((needed, request.kind, error))
                }
                Err(error) => return Err(error.into()),
            }
        }
        misfits.sort_by_key(|misfit| misfit.0);
        candidates.sort_by(|a, b| a.0.std_error.total_cmp(&b.0.std_error));
        let Some((best, chosen, request)) = candidates.first() else {
            return Err(misfits
                .into_iter()
                .next()
                .map_or(anyhow::anyhow!("no mechanism takes these flags"), |it| it.2.into()));
        };
        if self.json {
            candidates
                .iter()
                .try_for_each(|(forecast, parameters, _)| say(as_json(forecast, parameters, size)))?;
        } else {
            let rows: Vec<_> =
                candidates.iter().map(|(forecast, parameters, _)| as_row(forecast, parameters)).collect();
            say(output::headed_table(&rows, 3))?;
            say(format_args!("\nLeast noisy: {}, {}.", chosen.settings().kind, output::knob(chosen)))?;
            say(format_args!("Guarantee: {}.", output::guarantee(chosen)))?;
            say(format_args!("Each user also downloads the roster, {}.", text::bytes(best.roster_bytes)))?;
            let (typical, share) =
                (text::count(best.typical_triangles), text::percent(best.relative_error()));
            say(format_args!(
                "Noise is one standard error. A typical network of this size has about {typical} triangles, and the least noise is {share} of that."
            ))?;
        }
        for (_, kind, error) in misfits {
            output::note(&format!("{}: {error}", kind.map_or(Choice::Auto, Choice::Named)));
        }
        advise(request, chosen, best, size);
        Ok(())
    }
}

/// Says if `ranked` would do better than `chosen`, and warns if the survey is not worth its privacy.
pub fn advise(request: &Request, chosen: &Parameters, forecast: &Forecast, size: Size) {
    let ranked = Request { kind: Some(Kind::Ranked), clipping: Default::default(), alpha: None, ..*request };
    if chosen.settings().kind != Kind::Ranked
        && let Ok(parameters) = ranked.resolve(size).and_then(|it| ranked.within_budget(it, size))
        && let std_error = Forecast::new(&parameters, size).std_error
        && std_error < forecast.std_error
    {
        output::note(&format!(
            "--mechanism ranked would do better, with noise of {} triangles in place of {}. It also bounds liars \
             and takes homes, but clients of version 0.1.0 cannot join it",
            text::count(std_error),
            text::count(forecast.std_error)
        ));
    }
    if forecast.is_swamped() {
        output::warn(&format!(
            "the noise will swamp the count, at about {} of a typical one; it takes more users, a denser network, \
             a larger epsilon or a larger download",
            text::percent(forecast.relative_error())
        ));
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
        "typical_relative_error": forecast.relative_error(),
        "swamped": forecast.is_swamped(),
    });
    output::merged([output::setting_json(parameters), figures])
}
