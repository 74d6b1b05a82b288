//! The status page. `maud` escapes all text, so a survey's name stays text.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use triveil_proto::{Series, Survey, text};

use super::trend;
use crate::store::{Fault, Record};

const STYLE: &str = include_str!("page.css");
const HEADINGS: [&str; 6] =
    ["Survey", "Phase", "Result (95% interval)", "Progress", "Deadline (UTC)", "Message size"];

struct Line {
    survey: Survey,
    /// The mean size of the messages that were served.
    mean_served: Option<u64>,
}

pub(super) fn render(records: Vec<Record>, series: &[Series], fault: Option<Fault>) -> String {
    let line = |record: Record| {
        Some(Line {
            mean_served: record.served_bytes.checked_div(record.served_messages),
            survey: record.survey.try_into().ok()?,
        })
    };
    let lines: Vec<Line> = records.into_iter().filter_map(line).collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="refresh" content="15";
                link rel="icon" href="data:,";
                title { "Triveil status" }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { "Triveil status" }
                @if let Some(fault) = fault {
                    p.alert role="alert" {
                        strong { "Not ready: the store " (fault.describe()) "." }
                        " This server takes no uploads. Its log has the details."
                    }
                } @else if lines.is_empty() {
                    p { "No surveys yet. Start one with " code { "triveil survey create" } "." }
                }
                (trend::render(&lines.iter().map(|line| &line.survey).collect::<Vec<_>>(), series))
                @if !lines.is_empty() {
                    h2 { "Surveys" }
                    table {
                        thead { tr { @for heading in HEADINGS { th { (heading) } } } }
                        tbody { @for line in lines.iter().rev() { (row(line)) } }
                    }
                }
            }
        }
    };
    page.into_string()
}

fn result(survey: &Survey) -> Markup {
    html! {
        @if let Some(estimate) = &survey.estimate {
            (text::count_interval(estimate.triangles)) " triangles"
            @if let Some(clustering) = estimate.clustering { small { "clustering " (text::ratio_interval(clustering)) } }
            @if let Some(friendships) = estimate.friendships { small { (text::count_interval(friendships)) " friendships" } }
            @if let Some(mean) = estimate.mean_degree { small { "mean degree " (text::mean_interval(mean)) } }
            @if let Some(shares) = estimate.concentration { small { "the largest report is " (text::percent(shares.largest)) " of the triangles" } }
            @if estimate.homes > 0 { small { "homes: " (text::count(estimate.homes)) } }
            @for warning in text::warnings(estimate) { small.warning { "Warning: " (warning) } }
        }
        @for note in text::notes(survey) { small { (note) } }
        @if let Some(failure) = &survey.failure { (failure) }
    }
}

fn row(Line { survey, mean_served }: &Line) -> Markup {
    let (terms, settings) = (&survey.terms, survey.terms.parameters.settings());
    html! {
        tr {
            td { (terms.name) small { (terms.id) " · " (settings.kind) " · " span.nowrap { "ε = " (settings.epsilon) } } }
            td.nowrap data-label="Phase" { (survey.phase) }
            td data-label="Result" { (result(survey)) }
            td data-label="Progress" {
                @if let Some((answers, most)) = survey.progress() {
                    progress value=(answers) max=(most) {}
                    small { (text::count(answers)) " of " (text::count(most)) }
                } @else {
                    (text::count(survey.participants)) " participants"
                    small { (text::count(survey.enrolled)) " enrolled, " (text::count(survey.reports)) " reports" }
                }
            }
            td.nowrap data-label="Deadline" { (text::time(survey.deadline)) @if survey.phase.is_final() { small { "ended" } } }
            td.nowrap data-label="Message" {
                @if survey.largest_message_bytes > 0 { (text::bytes(survey.largest_message_bytes)) " largest" }
                @if let Some(mean) = mean_served { small { (text::bytes(*mean)) " mean served" } }
            }
        }
    }
}
