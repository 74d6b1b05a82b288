//! Printing: results go to standard output, and everything else to standard error.

use std::{
    fmt::Display,
    io::{self, Write},
};

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use triveil_core::{
    estimate::{Estimate, Interval},
    parameters::Parameters,
};
use triveil_proto::{Survey, text};

pub const NOT_PRIVATE: &str = "NOT PRIVATE";

/// Prints a line of a result. Unlike `println!`, it does not panic on a closed pipe.
pub fn say(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// Prints a line of progress. A closed standard error is no reason to stop.
pub fn tell(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn note(message: &str) {
    tell(format_args!("note: {message}"));
}

pub fn warn(message: &str) {
    tell(format_args!("warning: {message}"));
}

/// Aligned columns: the first `text_columns` to the left, and the figures after them to the right.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>, text_columns: usize) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    for (at, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2)).set_cell_alignment(if at < text_columns {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}

/// A table whose cells come with their column's heading. A column that is empty throughout is left out.
pub fn headed_table(rows: &[Vec<(&str, String)>], text_columns: usize) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let used: Vec<usize> =
        (0..first.len()).filter(|&at| rows.iter().any(|row| !row[at].1.is_empty())).collect();
    let headings = used.iter().map(|&at| first[at].0.to_owned()).collect();
    let cells = rows.iter().map(|row| used.iter().map(|&at| row[at].1.clone()).collect());
    table([headings].into_iter().chain(cells), used.partition_point(|&at| at < text_columns))
}

/// A bar on standard error, if that is a terminal.
pub fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:24} {wide_bar} {human_pos}/{human_len} {eta:>4}");
    ProgressBar::new(length).with_style(style.expect("the template is well formed"))
}

/// Four digits that matter, so that a rate that went through a root prints as it was typed.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// The mechanism's one knob, as its flag would give it.
pub fn knob(parameters: &Parameters) -> String {
    let description = parameters.mechanism().describe();
    match description.sampling.map(rounded) {
        Some(sampling) if sampling < 1e-3 => format!("sampling {sampling:e}"),
        Some(sampling) => format!("sampling {sampling}"),
        None => format!("bits/friend {}", rounded(description.bits_per_friend.unwrap_or_default())),
    }
}

pub fn guarantee(parameters: &Parameters) -> String {
    parameters
        .guarantee()
        .map_or_else(|| format!("none: `published` clipping is {NOT_PRIVATE}"), |it| it.to_string())
}

/// The fields of all `parts` as one object.
pub fn merged(parts: impl IntoIterator<Item = Value>) -> Value {
    let fields = |part: Value| if let Value::Object(fields) = part { fields } else { Default::default() };
    Value::Object(parts.into_iter().flat_map(fields).collect())
}

/// The JSON fields that every command gives for a setting. One that does not apply is null.
pub fn setting_json(parameters: &Parameters) -> Value {
    let (settings, guarantee) = (parameters.settings(), parameters.guarantee());
    let description = parameters.mechanism().describe();
    json!({
        "mechanism": settings.kind.to_string(),
        "clipping": description.clipping.map_or("none".into(), |clipping| clipping.to_string()),
        "epsilon": settings.epsilon.get(),
        "sampling": description.sampling.map(rounded),
        "bits_per_friend": description.bits_per_friend,
        "alpha": description.alpha,
        "beta": description.beta,
        "private": guarantee.is_some(),
        "edge_ldp_epsilon": guarantee.map(|it| it.edge_ldp),
        "relationship_dp_epsilon": guarantee.map(|it| it.relationship_dp),
    })
}

/// The JSON fields of a result. Those of the clustering coefficient are there only if it was estimated.
pub fn estimate_json(estimate: Option<&Estimate>) -> Value {
    let ends = |interval: Interval| [interval.low, interval.high];
    let triangles = estimate.map(|estimate| estimate.triangles);
    let clustering = estimate.and_then(|estimate| estimate.clustering.zip(estimate.two_stars)).map(|(clustering, two_stars)| {
        json!({ "clustering": clustering.estimate, "clustering_interval": ends(clustering), "two_stars": two_stars.estimate })
    });
    let (friendships, mean_degree) =
        (estimate.and_then(|it| it.friendships), estimate.and_then(|it| it.mean_degree));
    let clamp = estimate.and_then(|it| it.clamp);
    let others = json!({
        "friendships": friendships.map(|it| it.estimate),
        "friendships_interval": friendships.map(ends),
        "mean_degree": mean_degree.map(|it| it.estimate),
        "mean_degree_interval": mean_degree.map(ends),
        "largest_report_share": estimate.and_then(|it| it.concentration).map(|it| it.largest),
        "report_limit": clamp.and_then(|it| it.limit),
        "largest_shift": clamp.and_then(|it| it.largest_shift),
        "clamped_reports": clamp.map(|it| it.clamped),
        "unclamped_estimate": clamp.map(|it| it.unclamped),
        "homes": clamp.and(estimate).map(|it| it.homes),
        "warnings": estimate.map(text::warnings),
    });
    merged([
        json!({ "estimate": triangles.map(|it| it.estimate), "interval": triangles.map(ends) }),
        json!(clustering),
        others,
    ])
}

/// The JSON fields that say who was left out to keep to the download limit.
pub fn left_out_json(survey: &Survey) -> Value {
    json!({ "left_out": { "long_rows": survey.left_out.long_rows, "unserved": survey.left_out.unserved } })
}
