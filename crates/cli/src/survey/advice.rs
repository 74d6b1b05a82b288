//! Warnings about a survey that few people could or would take part in.

use std::time::Duration;

use triveil_client::Policy;
use triveil_proto::{Survey, Terms, text};

use super::view;
use crate::output::{note, warn};

/// People need at least this long to notice a phase, and a sleeping device to wake.
const SHORTEST_FOR_PEOPLE: Duration = Duration::from_secs(3600);

pub fn warn_of_slips(survey: &Survey) {
    if survey.phase.is_final() {
        return;
    }
    let short: Vec<String> = view::schedule(survey)
        .filter(|&(_, time)| time < SHORTEST_FOR_PEOPLE)
        .map(|(phase, time)| format!("{phase} lasts {}", text::length(time)))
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

/// How many such surveys a client with the default limits takes part in, in its whole life.
pub fn surveys_in_a_budget(terms: &Terms) -> u32 {
    let (epsilon, policy) = (terms.parameters.settings().epsilon, Policy::default());
    if epsilon.get() > policy.max_epsilon {
        0
    } else {
        (policy.max_total_epsilon * 1e6) as u32 / epsilon.millionths()
    }
}

/// Says when users who take part every time will have spent all that they give by default.
pub fn tell_of_budgets(survey: &Survey, every: Option<Duration>) {
    let (paid, total) = (surveys_in_a_budget(&survey.terms), Policy::default().max_total_epsilon);
    if paid == 0 {
        return;
    }
    let mut line = format!(
        "a default client's budget, an epsilon of {total} for life, runs out after {paid} such surveys"
    );
    if let Some(every) = every {
        // Later dates mean nothing, and past the year 9999 they cannot be printed.
        let wait = Some(every * paid).filter(|wait| wait.as_secs() < 1000 * 365 * 86_400);
        let date = wait.map(|wait| format!(", due on {},", &text::time(survey.created + wait)[..10]));
        line += &format!(
            ": those who took part in each will refuse survey {}{} unless they have raised or renewed it",
            paid + 1,
            date.unwrap_or_default()
        );
        let longest: Duration = view::schedule(survey).map(|(_, time)| time).sum();
        if longest > every {
            warn(&format!(
                "a survey may last {}, which is longer than --every: the next one waits until it is over",
                text::length(longest)
            ));
        }
    }
    note(&line);
}
