//! `triveil survey`: the operator's calls.

mod advice;
mod create;
mod shares;
mod view;

use anyhow::{bail, ensure};
use serde_json::json;
use triveil_client::Phase;
use triveil_proto::Survey;

pub use self::create::{fresh_id, seconds};
use crate::{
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
    List,
    /// Shows a survey's terms and progress
    Show(Which),
    /// Ends the present phase before its deadline
    Advance(Which),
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
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let operator = self.operator.connect()?;
        let survey = match &self.action {
            Action::Create(flags) => {
                let (terms, schedule) = flags.terms()?;
                operator.create(&terms, schedule).await?
            }
            Action::List => return self.list(&operator.list().await?),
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
        survey.estimate.iter().flat_map(triveil_proto::text::warnings).for_each(|warning| warn(&warning));
        Ok(if self.json { say(view::json(&survey)) } else { say(view::details(&survey)) }?)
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
