//! One self-contained page of charts from the simulator's results.

mod axis;
mod legend;
mod plot;

use maud::{DOCTYPE, PreEscaped, html};
use triveil_proto::text;

use crate::simulate::Summary;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#1c2430;max-width:62rem;margin:2rem auto;padding:0 1rem}\
    pre{background:#f2f4f7;padding:.8rem;white-space:pre-wrap;overflow-wrap:anywhere}svg{width:100%;height:auto}\
    section{display:inline-block;vertical-align:top;width:30rem;max-width:100%}h2{font-size:1.1rem;margin:1.5rem 1rem .3rem 0}\
    table{border-collapse:collapse}th,td{text-align:right;padding:.2rem .4rem;border-bottom:1px solid #d9dee5}\
    td:first-child,th:first-child{text-align:left}";

/// What a chart's horizontal axis shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// The largest download.
    Download,
    /// ε.
    Epsilon,
    /// The number of users.
    Users,
    /// β.
    Beta,
}

impl Axis {
    fn title(self) -> &'static str {
        match self {
            Self::Download => "Largest download",
            Self::Epsilon => "Privacy budget ε",
            Self::Users => "Users n",
            Self::Beta => "Clipping chance β",
        }
    }

    fn value(self, summary: &Summary) -> f64 {
        let settings = summary.setting.parameters.settings();
        match self {
            Self::Download => summary.download_bytes() as f64,
            Self::Epsilon => settings.epsilon.get(),
            Self::Users => summary.truth.users.into(),
            Self::Beta => settings.beta,
        }
    }

    fn label(self, value: f64) -> String {
        match self {
            Self::Download => text::bytes(value.round() as u64),
            Self::Users => text::count(value),
            _ if value < 0.001 => format!("{value:.0e}"),
            _ => format!("{}", (value * 1e6).round() / 1e6),
        }
    }
}

/// What a chart's vertical axis shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The triangles' error.
    Triangles,
    /// The clustering coefficient's error.
    Clustering,
}

/// Mean relative error against one axis, with one line for each label.
pub struct Chart {
    /// Its heading.
    pub title: String,
    /// The horizontal axis.
    pub axis: Axis,
    /// The vertical axis.
    pub measure: Measure,
    /// Each point's line, and its results.
    pub points: Vec<(String, Summary)>,
}

impl Chart {
    fn error(&self, summary: &Summary) -> f64 {
        match self.measure {
            Measure::Triangles => summary.mean_error(),
            Measure::Clustering => summary.clustering().map_or(f64::NAN, |clustering| clustering[1]),
        }
    }
}

/// The page, for the `command` that made the `charts`.
pub fn page(command: &str, graph: &str, charts: &[Chart]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Triveil simulation" }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { "Triveil simulation" }
                p { (graph) " Relative error is |estimate − truth| / max(truth, 0.001·n). Both axes are logarithmic. Made by:" }
                pre { (command) }
                @for chart in charts { section {
                    h2 { (chart.title) }
                    @if let Some(svg) = plot::svg(chart) { (PreEscaped(svg)) } @else { p { "There is nothing to draw." } }
                    details {
                        summary { "The figures" }
                        table {
                            tr { th { "Line" } th { (chart.axis.title()) } th { "Mean relative error" } th { "Runs" } }
                            @for (line, summary) in &chart.points {
                                tr {
                                    td { (line) }
                                    td { (chart.axis.label(chart.axis.value(summary))) }
                                    td { (text::percent(chart.error(summary))) }
                                    td { (summary.runs.len()) }
                                }
                            }
                        }
                    }
                } }
            }
        }
    };
    page.into_string()
}
