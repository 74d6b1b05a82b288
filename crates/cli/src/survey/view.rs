//! How surveys are printed.

use std::time::Duration;

use serde_json::{Value, json};
use triveil_proto::{Survey, text};

use crate::output;

fn relation(survey: &Survey) -> &'static str {
    if survey.terms.mutual { "mutual" } else { "either" }
}

fn progress(survey: &Survey) -> Option<String> {
    survey.progress().map(|(answers, most)| format!("{} of {}", text::count(answers), text::count(most)))
}

/// Each phase that the survey has, with the longest that it was set to last.
pub fn schedule(survey: &Survey) -> impl Iterator<Item = (&'static str, Duration)> {
    let phases = 2 + usize::from(survey.terms.parameters.mechanism().second_round().is_some());
    ["enrolment", "round 1", "round 2"].into_iter().zip(survey.phase_times.into_iter().flatten()).take(phases)
}

/// A length of time in words, such as `1 day 12 hours`.
pub fn length(time: Duration) -> String {
    let (mut rest, mut words) = (time.as_secs(), Vec::new());
    for (unit, seconds) in [("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1)] {
        match rest / seconds {
            0 => {}
            1 => words.push(format!("1 {unit}")),
            count => words.push(format!("{count} {unit}s")),
        }
        rest %= seconds;
    }
    words.join(" ")
}

pub fn json(survey: &Survey) -> Value {
    let time = |time| humantime::format_rfc3339_seconds(time).to_string();
    let seconds = |phase: usize| schedule(survey).nth(phase).map(|(_, time)| time.as_secs());
    let head = json!({ "id": survey.terms.id, "name": survey.terms.name, "phase": survey.phase.to_string() });
    let state = json!({
        "relation": relation(survey),
        "created": time(survey.created),
        "deadline": time(survey.deadline),
        "enrolment_seconds": seconds(0),
        "round_one_seconds": seconds(1),
        "round_two_seconds": seconds(2),
        "max_users": survey.terms.max_users,
        "enrolled": survey.enrolled,
        "participants": survey.participants,
        "reports": survey.reports,
        "response_rate": survey.estimate.map(|_| survey.response_rate()),
        "largest_message_bytes": survey.largest_message_bytes,
        "failure": survey.failure,
    });
    output::merged([
        head,
        output::setting_json(&survey.terms.parameters),
        state,
        output::left_out_json(survey),
        output::estimate_json(survey.estimate.as_ref()),
    ])
}

pub fn details(survey: &Survey) -> String {
    let (terms, estimate) = (&survey.terms, survey.estimate);
    let counts = [survey.enrolled, survey.participants, survey.reports].map(text::count);
    let phases: Vec<_> = schedule(survey).map(|(phase, time)| format!("{phase} {}", length(time))).collect();
    let rows = [
        ("Survey", Some(terms.id.clone())),
        ("Name", Some(terms.name.clone()).filter(|name| !name.is_empty())),
        (
            "Mechanism",
            Some(format!("{}, {}", terms.parameters.settings().kind, output::knob(&terms.parameters))),
        ),
        ("Guarantee", Some(output::guarantee(&terms.parameters))),
        ("Relation", Some(relation(survey).to_owned())),
        ("Schedule", Some(phases.join(", ")).filter(|phases| !phases.is_empty())),
        (
            "Phase",
            Some(
                progress(survey)
                    .map_or(survey.phase.to_string(), |progress| format!("{}, {progress}", survey.phase)),
            ),
        ),
        (
            if survey.phase.is_final() { "Ended" } else { "Deadline" },
            Some(text::time(survey.deadline) + " UTC"),
        ),
        ("Users", Some(format!("{} enrolled, {} sent a row, {} reported", counts[0], counts[1], counts[2]))),
        ("Largest message", Some(survey.largest_message_bytes).filter(|&bytes| bytes > 0).map(text::bytes)),
        ("Triangles (95%)", estimate.map(|it| text::count_interval(it.triangles))),
        ("Clustering (95%)", estimate.and_then(|it| it.clustering).map(text::ratio_interval)),
        ("Friendships (95%)", estimate.and_then(|it| it.friendships).map(text::count_interval)),
        ("Mean degree (95%)", estimate.and_then(|it| it.mean_degree).map(text::mean_interval)),
        ("Homes", estimate.map(|it| it.homes).filter(|&homes| homes > 0).map(text::count)),
        (
            "Largest report",
            estimate
                .and_then(|it| it.concentration)
                .map(|it| text::percent(it.largest) + " of the triangles"),
        ),
        ("Failure", survey.failure.clone()),
    ];
    let notes = text::notes(survey).into_iter().map(|note| ("Note", Some(note)));
    output::table(
        rows.into_iter().chain(notes).filter_map(|(name, value)| Some(vec![name.to_owned(), value?])),
        2,
    )
}

pub fn list(surveys: &[Survey]) -> String {
    let row = |survey: &Survey| {
        vec![
            ("Survey", survey.terms.id.clone()),
            ("Name", survey.terms.name.clone()),
            ("Mechanism", survey.terms.parameters.settings().kind.to_string()),
            ("Phase", survey.phase.to_string()),
            ("Ends (UTC)", text::time(survey.deadline)),
            ("Answers", progress(survey).unwrap_or_default()),
            ("Triangles", survey.estimate.map(|it| text::count(it.triangles.estimate)).unwrap_or_default()),
        ]
    };
    output::headed_table(&surveys.iter().map(row).collect::<Vec<_>>(), 5)
}
