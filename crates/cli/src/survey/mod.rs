//! `triveil survey`: the operator's calls.

mod advice;
mod create;
mod series;
mod shares;
mod spreadsheet;
mod view;

use std::time::Duration;

use anyhow::{bail, ensure};
use serde_json::json;
use triveil_client::Phase;
use triveil_proto::{Series, Survey};

pub use self::create::{fresh_id, seconds};
use crate::{
    flags,
    output::{note, say, warn},
    remote::OperatorFlags,
};

/// Creates, follows and ends surveys
#[derive(clap::Args)]
pub struct Command {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    operator: OperatorFlags,
    /// Print one JSON object for each survey
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Args)]
struct Which {
    /// The survey's id
    id: String,
}

#[derive(clap::Subcommand)]
enum Action {
    Create(Box<create::Flags>),
    /// Lists the surveys, oldest first
    List {
        /// Print a CSV row for each survey, with its result and intervals
        #[arg(long)]
        csv: bool,
    },
    /// Shows a survey's terms and progress
    Show(Which),
    /// Ends the present phase before its deadline
    Advance(Which),
    /// Moves the present phase's deadline later
    Extend {
        #[command(flatten)]
        which: Which,
        /// How much later, such as 2days
        #[arg(long, value_name = "TIME", value_parser = flags::duration)]
        by: Duration,
    },
    /// Ends a survey without a result
    Cancel(Which),
    /// Shows a survey's result, or fails if it has none
    Result {
        #[command(flatten)]
        which: Which,
        /// Wait until the survey is over
        #[arg(long)]
        wait: bool,
        /// Count again without this domain's reports, until the retention time is over. Repeat it for each
        #[arg(long, value_name = "DOMAIN", value_delimiter = ',')]
        exclude: Vec<String>,
    },
    /// Shows each domain's share of a survey that is done, until the retention time is over
    Shares(Which),
    /// Removes a survey that is over, with its result
    Delete(Which),
    /// Lists the series that `create --every` started
    Series,
    /// Stops a series from opening more surveys. One that is open goes on
    Stop {
        /// The series' id, or that of any of its surveys
        id: String,
    },
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let operator = self.operator.connect()?;
        let survey = match &self.action {
            Action::Create(flags) => flags.create(&operator).await?,
            Action::List { csv: true } if self.json => bail!("give --csv or --json, and not both"),
            Action::List { csv: true } => return spreadsheet::print(&operator.list().await?),
            Action::List { csv: false } => return self.list(&operator.list().await?),
            Action::Series => return self.list_series(&operator.list_series().await?),
            Action::Stop { id } => return self.list_series(&[operator.stop_series(id).await?]),
            Action::Extend { which: Which { id }, by } => {
                ensure!(*by >= Duration::from_secs(1), "--by must be at least 1s");
                let Survey { phase, deadline, .. } = operator.get(id).await?;
                ensure!(!phase.is_final(), "survey {id} is over ({phase}), and has no deadline to move");
                operator.extend(id, phase, deadline + *by).await?
            }
            Action::Show(Which { id }) => operator.get(id).await?,
            Action::Advance(Which { id }) => {
                let phase = operator.get(id).await?.phase;
                ensure!(!phase.is_final(), "survey {id} is over ({phase}), and has no phase to end");
                operator.advance(id, phase).await?
            }
            Action::Cancel(Which { id }) => operator.cancel(id).await?,
            Action::Result { which: Which { id }, wait, exclude } => {
                let whole =
                    if *wait { operator.after(id, Phase::RoundTwo).await? } else { operator.get(id).await? };
                let whole = with_result(whole)?;
                if exclude.is_empty() {
                    whole
                } else {
                    let (rest, _) = operator.recount(id, exclude).await?;
                    ensure!(rest.estimate.is_some(), "no report is left without {}", exclude.join(" and "));
                    note(
                        "this counts the triangles that the other accounts report; the excluded rows still touch them",
                    );
                    rest
                }
            }
            Action::Shares(Which { id }) => {
                let (survey, all) = operator.recount(id, &[]).await?;
                return Ok(shares::print(&all, survey.enrolled, self.json)?);
            }
            Action::Delete(Which { id }) => {
                operator.delete(id).await?;
                let line = if self.json {
                    json!({ "id": id, "deleted": true }).to_string()
                } else {
                    format!("Survey {id} is deleted.")
                };
                return Ok(say(line)?);
            }
        };
        if matches!(self.action, Action::Create(_) | Action::Show(_)) {
            advice::warn_of_slips(&survey);
        }
        match &self.action {
            Action::Create(flags) => advice::tell_of_budgets(&survey, flags.every),
            Action::Cancel(Which { id }) if survey.series.is_some() => {
                note(&format!("its series goes on; `triveil survey stop {id}` stops that"));
            }
            _ => {}
        }
        survey.estimate.iter().flat_map(triveil_proto::text::warnings).for_each(|warning| warn(&warning));
        Ok(if self.json { say(view::json(&survey)) } else { say(view::details(&survey)) }?)
    }

    fn list_series(&self, all: &[Series]) -> anyhow::Result<()> {
        match all {
            _ if self.json => all.iter().try_for_each(|one| say(series::json(one)))?,
            [] => say("There are no series. Start one with `triveil survey create --every 30days`.")?,
            _ => say(series::list(all))?,
        }
        Ok(())
    }

    fn list(&self, surveys: &[Survey]) -> anyhow::Result<()> {
        match surveys {
            _ if self.json => surveys.iter().try_for_each(|survey| say(view::json(survey)))?,
            [] => say("There are no surveys. Start one with `triveil survey create`.")?,
            _ => say(view::list(surveys))?,
        }
        Ok(())
    }
}

fn with_result(survey: Survey) -> anyhow::Result<Survey> {
    let id = &survey.terms.id;
    match survey.phase {
        Phase::Done => Ok(survey),
        Phase::Failed => bail!("survey {id} failed: {}", survey.failure.unwrap_or_default()),
        Phase::Cancelled => bail!("survey {id} was cancelled, and has no result"),
        phase => bail!(
            "survey {id} is still in {phase}: add --wait, or end the phase with `triveil survey advance {id}`"
        ),
    }
}
