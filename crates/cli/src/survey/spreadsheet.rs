//! `triveil survey list --csv`: the JSON fields as columns, with each interval as two.

use std::io::{self, Write};

use serde_json::Value;
use triveil_proto::Survey;

use super::view;

/// Every list has all of these, so that exports of different days line up.
const FIELDS: &[&str] = &[
    "id",
    "name",
    "series",
    "phase",
    "created",
    "deadline",
    "mechanism",
    "epsilon",
    "relation",
    "enrolled",
    "participants",
    "reports",
    "estimate",
    "interval",
    "clustering",
    "clustering_interval",
    "two_stars",
    "friendships",
    "friendships_interval",
    "mean_degree",
    "mean_degree_interval",
    "largest_report_share",
    "report_limit",
    "clamped_reports",
    "unclamped_estimate",
    "homes",
    "left_out/long_rows",
    "left_out/unserved",
    "warnings",
    "failure",
];

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would run such text as a formula.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
}

pub fn print(surveys: &[Survey]) -> anyhow::Result<()> {
    // Each column's heading, and its JSON pointer.
    let mut columns = Vec::new();
    for field in FIELDS {
        if field.ends_with("interval") {
            columns.extend(
                [("low", 0), ("high", 1)]
                    .map(|(end, at)| (format!("{field}_{end}"), format!("/{field}/{at}"))),
            );
        } else {
            columns.push((field.replace('/', "_"), format!("/{field}")));
        }
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns.iter().map(|column| &column.0))?;
    for json in surveys.iter().map(view::json) {
        writer.write_record(
            columns.iter().map(|column| json.pointer(&column.1).map(cell).unwrap_or_default()),
        )?;
    }
    Ok(io::stdout().write_all(&writer.into_inner()?)?)
}
