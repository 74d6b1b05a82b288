//! Which survey `join` is about, when she names none.

use anyhow::bail;
use triveil_client::{
    Connection, Participant, Phase, Survey,
    internal::{Enrolment, ended_surveys},
};

use super::outcome;
use crate::output::note;

/// Her open survey; or else a new one that she can enter; or else the last one that she was in.
pub async fn survey(
    user: &Participant,
    server: &Connection,
    enrolments: &[Enrolment],
    can_enrol: bool,
) -> anyhow::Result<Survey> {
    let enrolment = |survey: &Survey| enrolments.iter().position(|it| it.survey_id == survey.id());
    let is_unfinished = |survey: &Survey| enrolment(survey).is_some_and(|at| !enrolments[at].complete);
    let (mut hers, mut others): (Vec<_>, Vec<_>) =
        user.open_surveys(server).await?.into_iter().partition(|survey| enrolment(survey).is_some());
    let enrolling: Vec<Survey> = others.iter().filter(|it| it.phase() == Phase::Enrolment).cloned().collect();

    let unfinished: Vec<Survey> = hers.iter().filter(|survey| is_unfinished(survey)).cloned().collect();
    if unfinished.len() > 1 {
        bail!("you are enrolled in several open surveys; choose one with --survey: {}", ids(&unfinished));
    }
    if let Some(survey) = unfinished.into_iter().next().or_else(|| hers.pop()) {
        if !enrolling.is_empty() {
            note(&format!("to take part in another survey too, name it with --survey: {}", ids(&enrolling)));
        }
        return Ok(survey);
    }

    let ended = if enrolments.is_empty() { Vec::new() } else { ended_surveys(user, server).await? };
    // Another server's survey may have had the same id, but not the same terms.
    let was_in = |survey: &Survey| enrolment(survey).is_some() && user.review(survey).is_ok();
    match ended.into_iter().filter(was_in).max_by_key(enrolment) {
        Some(last) if enrolling.is_empty() => return Ok(last),
        Some(last) if !can_enrol => {
            note(&format!("to take part in a new survey, name it with --survey: {}", ids(&enrolling)));
            return Ok(last);
        }
        Some(last) => note(&outcome::of_earlier(&last)),
        None => {}
    }
    if !enrolling.is_empty() {
        others = enrolling;
    }
    match others.len() {
        0 => bail!("the server has no open survey; to see one that is over, name it with --survey"),
        1 => Ok(others.remove(0)),
        _ => bail!("the server has several open surveys; choose one with --survey: {}", ids(&others)),
    }
}

fn ids(surveys: &[Survey]) -> String {
    surveys.iter().map(Survey::id).take(20).collect::<Vec<_>>().join(", ")
}
