//! Warnings about a survey that few people could or would take part in.

use std::time::Duration;

use triveil_client::Policy;
use triveil_proto::Survey;

use super::view;
use crate::output::warn;

/// People need at least this long to notice a phase, and a sleeping device to wake.
const SHORTEST_FOR_PEOPLE: Duration = Duration::from_secs(3600);

pub fn warn_of_slips(survey: &Survey) {
    if survey.phase.is_final() {
        return;
    }
    let short: Vec<String> = view::schedule(survey)
        .filter(|&(_, time)| time < SHORTEST_FOR_PEOPLE)
        .map(|(phase, time)| format!("{phase} lasts {}", view::length(time)))
        .collect();
    if !short.is_empty() {
        warn(&format!(
            "{}, which is too short for people to answer. A bare number is seconds: \
             give --enrolment-time and --round-time a unit, such as 3days",
            short.join(", ")
        ));
    }
    let (epsilon, limit) = (survey.terms.parameters.settings().epsilon, Policy::default().max_epsilon);
    if epsilon.get() > limit {
        warn(&format!(
            "default clients refuse an epsilon above {limit}: only users who raise --max-epsilon to {epsilon} can take part"
        ));
    }
}
