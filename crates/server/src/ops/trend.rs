//! The status page's results over time. A series is one group, and so are other surveys that share a name.

use std::{collections::BTreeMap, time::SystemTime};

use maud::{Markup, PreEscaped, html};
use triveil_core::estimate::Interval;
use triveil_proto::{Series, Survey, text};

use super::chart;

type Quantity = (&'static str, fn(&Survey) -> Option<Interval>, fn(f64) -> String);

const QUANTITIES: [Quantity; 3] = [
    ("Triangles", |survey| Some(survey.estimate.as_ref()?.triangles), |value| text::count(value)),
    ("Clustering coefficient", |survey| survey.estimate.as_ref()?.clustering, |value| format!("{value:.4}")),
    ("Mean degree", |survey| survey.estimate.as_ref()?.mean_degree, |value| format!("{value:.1}")),
];

/// The last change, and whether the noise of two independent surveys could explain it.
fn change(before: Interval, after: Interval, write: fn(f64) -> String) -> String {
    let margin = f64::hypot(before.high - before.low, after.high - after.low) / 2.0;
    let change = after.estimate - before.estimate;
    let direction = if change < 0.0 { "Down" } else { "Up" };
    let verdict = if change.abs() > margin { "more than the noise" } else { "within the noise" };
    format!(
        "{direction} {} ± {} since the survey before, which is {verdict}.",
        write(change.abs()),
        write(margin)
    )
}

fn figure(surveys: &[&Survey], (title, value, write): Quantity) -> Markup {
    let mut points: Vec<(SystemTime, Interval)> =
        surveys.iter().filter_map(|survey| Some((survey.deadline, value(survey)?))).collect();
    points.sort_by_key(|point| point.0);
    html! {
        @if let Some(svg) = chart::over_time(&points) {
            figure {
                figcaption {
                    (title)
                    @if let [.., before, after] = points[..] { small { (change(before.1, after.1, write)) } }
                }
                (PreEscaped(svg))
            }
        }
    }
}

fn rhythm(series: &Series) -> Markup {
    html! {
        p {
            "Series " (series.id) ": every " (text::length(series.every)) ", " (series.opened) " so far. "
            @match series.next {
                Some(next) => { "The next is due at " span.nowrap { (text::time(next)) } " UTC." },
                None => "It is stopped.",
            }
        }
        @if let Some(problem) = &series.problem { p.alert { "The next survey cannot open: " (problem) } }
    }
}

/// `surveys` come oldest first.
pub(super) fn render(surveys: &[&Survey], series: &[Series]) -> Markup {
    let mut groups: BTreeMap<(&str, Option<&str>), Vec<&Survey>> = BTreeMap::new();
    for running in series.iter().filter(|series| series.next.is_some()) {
        groups.entry((&running.terms.name, Some(&running.id))).or_default();
    }
    for &survey in surveys.iter().filter(|survey| survey.estimate.is_some()) {
        groups.entry((&survey.terms.name, survey.series.as_deref())).or_default().push(survey);
    }
    html! {
        @if !groups.is_empty() { h2 { "Results over time" } }
        @for (&(name, id), surveys) in &groups {
            h3 { (if name.is_empty() { id.unwrap_or("Unnamed surveys") } else { name }) }
            @if let Some(series) = series.iter().find(|series| Some(&series.id[..]) == id) { (rhythm(series)) }
            @if let [.., before, after] = surveys[..] {
                p {
                    "A result counts only those who took part: " (text::count(after.participants)) " in the last survey, and "
                    (text::count(before.participants)) " in the one before. Bars are 95% intervals."
                }
            }
            @for quantity in QUANTITIES { (figure(surveys, quantity)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_held_against_the_noise_of_both_surveys() {
        let write = QUANTITIES[0].2;
        let told = |now: f64| {
            change(Interval::new(100.0, 70.0, 130.0), Interval::new(now, now - 40.0, now + 40.0), write)
        };
        assert_eq!(told(149.0), "Up 49 ± 50 since the survey before, which is within the noise.");
        assert_eq!(told(49.0), "Down 51 ± 50 since the survey before, which is more than the noise.");
    }
}
