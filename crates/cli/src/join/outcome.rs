//! What `join` prints of her progress and of the result.

use anyhow::bail;
use serde_json::json;
use triveil_client::{Phase, Progress, Survey, internal::state};
use triveil_proto::text;

use crate::output::{self, say, tell};

const SPENT: &str = "; `triveil ledger` shows whether it cost you any privacy";

pub fn waiting(progress: Progress, survey: &Survey) {
    tell(format_args!(
        "{}. Waiting, until {} UTC at the latest.",
        stage(progress).1,
        text::time(survey.deadline())
    ));
}

/// The last words of a run. It is an error if the survey went on without her.
pub fn print(progress: Progress, survey: &Survey, as_json: bool) -> anyhow::Result<()> {
    let ((name, sentence), id) = (stage(progress), survey.id());
    if as_json {
        let outcome = json!({ "survey": id, "phase": survey.phase().to_string(), "progress": name });
        say(output::merged([outcome, output::estimate_json(state(survey).estimate.as_ref())]))?;
    }
    survey.warnings().iter().for_each(|warning| output::warn(warning));
    match (progress, survey.phase()) {
        (Progress::Missed, Phase::Failed) => {
            bail!("survey {id} failed: {}{SPENT}", survey.failure().unwrap_or_default())
        }
        (Progress::Missed, Phase::Cancelled) => bail!("survey {id} was cancelled by its operator{SPENT}"),
        (Progress::Missed, _) if state(survey).left_out != Default::default() => {
            bail!(
                "survey {id} went on without you: your answer was late, or your download would have passed its limit{SPENT}"
            )
        }
        (Progress::Missed, _) => {
            bail!("survey {id} went on without you, for a phase ended before your answer arrived{SPENT}")
        }
        _ if as_json => return Ok(()),
        _ => {}
    }
    match (survey.triangles(), survey.failure()) {
        (Some(triangles), _) => {
            say(format_args!("{sentence}. The survey found {} triangles.", text::count_interval(triangles)))?
        }
        (_, Some(failure)) => say(format_args!("{sentence}, but the survey failed: {failure}."))?,
        _ if survey.phase() == Phase::Cancelled => {
            say(format_args!("{sentence}, but the survey was cancelled by its operator."))?
        }
        _ if progress.is_final() => {
            say(format_args!("{sentence}. For the result, run this again later with --survey {id}."))?
        }
        _ => say(format_args!(
            "{sentence}. The phase ends by {} UTC, and may end much sooner: run this again every few hours.",
            text::time(survey.deadline())
        ))?,
    }
    if let Some(clustering) = survey.clustering() {
        say(format_args!("Its clustering coefficient is {}.", text::ratio_interval(clustering)))?;
    }
    Ok(())
}

/// One line on her last survey, for when a new one is about to be offered.
pub fn of_earlier(survey: &Survey) -> String {
    let end = survey.triangles().map_or("ended without a result".to_owned(), |triangles| {
        format!("found {} triangles", text::count_interval(triangles))
    });
    format!("your last survey {end}; --survey {} shows it", survey.id())
}

/// The name in JSON, and the words for people.
fn stage(progress: Progress) -> (&'static str, &'static str) {
    match progress {
        Progress::Enrolled => ("enrolled", "You are enrolled"),
        Progress::RowSent => ("row-sent", "Your noisy row is stored"),
        Progress::Complete => ("complete", "Your part is complete"),
        _ => ("missed", "The survey went on without you"),
    }
}
