//! The status page. `maud` escapes all text, so a survey's name stays text.

use std::{collections::BTreeMap, time::SystemTime};

use maud::{DOCTYPE, Markup, PreEscaped, html};
use triveil_core::estimate::Interval;
use triveil_proto::{Survey, text};

use super::chart;
use crate::store::{Fault, Record};

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;max-width:76rem;margin:2rem auto;padding:0 1rem}\
    table{border-collapse:collapse;width:100%}th,td{text-align:left;vertical-align:top;padding:.45rem .7rem;\
    border-bottom:1px solid #d9dee5}td:first-child,figcaption{overflow-wrap:anywhere}td:first-child{min-width:9rem}\
    small{display:block;color:#566070}.wide{overflow-x:auto}.nowrap{white-space:nowrap}\
    figure{display:inline-block;vertical-align:top;margin:0 1rem 1rem 0;width:560px;max-width:100%}\
    figcaption{font-weight:600}svg{max-width:100%;height:auto}\
    .alert{background:#b3261e;color:#fff;padding:.7rem 1rem;border-radius:4px}";

struct Line {
    survey: Survey,
    /// The mean size of the messages that were served.
    mean_served: Option<u64>,
}

pub(super) fn render(records: Vec<Record>, fault: Option<Fault>) -> String {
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
                @if !lines.is_empty() {
                    div.wide { table {
                        tr { @for title in ["Survey", "Phase", "Progress", "Deadline (UTC)", "Message size", "Result (95% interval)"] { th { (title) } } }
                        @for line in lines.iter().rev() { (row(line)) }
                    } }
                    (charts(&lines))
                }
            }
        }
    };
    page.into_string()
}

fn row(Line { survey, mean_served }: &Line) -> Markup {
    let (terms, settings) = (&survey.terms, survey.terms.parameters.settings());
    html! {
        tr {
            td { (terms.name) small { (terms.id) " · " (settings.kind) " · ε = " (settings.epsilon) } }
            td.nowrap { (survey.phase) }
            td {
                @if let Some((answers, most)) = survey.progress() {
                    progress value=(answers) max=(most) {}
                    small { (text::count(answers)) " of " (text::count(most)) }
                } @else {
                    (text::count(survey.participants)) " participants"
                    small { (text::count(survey.enrolled)) " enrolled, " (text::count(survey.reports)) " reports" }
                }
            }
            td.nowrap { (text::time(survey.deadline)) @if survey.phase.is_final() { small { "ended" } } }
            td.nowrap {
                @if survey.largest_message_bytes > 0 { (text::bytes(survey.largest_message_bytes)) " largest" }
                @if let Some(mean) = mean_served { small { (text::bytes(*mean)) " mean served" } }
            }
            td {
                @if let Some(estimate) = &survey.estimate {
                    (text::count_interval(estimate.triangles)) " triangles"
                    @if let Some(clustering) = estimate.clustering { small { "clustering " (text::ratio_interval(clustering)) } }
                    @for note in text::notes(survey).into_iter().chain(survey.estimate.iter().flat_map(text::warnings)) { small { (note) } }
                }
                @if let Some(failure) = &survey.failure { (failure) }
            }
        }
    }
}

/// One chart for each name and quantity: surveys that share a name are one series.
fn charts(lines: &[Line]) -> Markup {
    let mut series: BTreeMap<(&str, &str), Vec<(SystemTime, Interval)>> = BTreeMap::new();
    for Line { survey, .. } in lines {
        let Some(estimate) = survey.estimate else { continue };
        for (quantity, value) in
            [("Triangles", Some(estimate.triangles)), ("Clustering coefficient", estimate.clustering)]
        {
            if let Some(value) = value {
                series.entry((&survey.terms.name, quantity)).or_default().push((survey.deadline, value));
            }
        }
    }
    html! {
        @if !series.is_empty() { h2 { "Results over time" } }
        @for ((name, quantity), points) in &series {
            figure {
                figcaption { (if name.is_empty() { "Unnamed surveys" } else { name }) }
                (PreEscaped(chart::over_time(quantity, points).unwrap_or_default()))
            }
        }
    }
}
