//! How series are printed.

use serde_json::{Value, json};
use triveil_proto::{Series, text};

use super::advice::surveys_in_a_budget;
use crate::output;

pub fn json(series: &Series) -> Value {
    json!({
        "series": series.id,
        "name": series.terms.name,
        "every_seconds": series.every.as_secs(),
        "opened": series.opened,
        "stopped": series.next.is_none(),
        "next": series.next.map(|time| humantime::format_rfc3339_seconds(time).to_string()),
        "surveys_in_default_budget": surveys_in_a_budget(&series.terms),
        "problem": series.problem,
    })
}

pub fn list(all: &[Series]) -> String {
    let row = |series: &Series| {
        vec![
            ("Series", series.id.clone()),
            ("Name", series.terms.name.clone()),
            ("Every", text::length(series.every)),
            ("Next (UTC)", series.next.map_or("stopped".into(), text::time)),
            ("Problem", series.problem.clone().unwrap_or_default()),
            ("Opened", series.opened.to_string()),
            ("A default budget pays for", surveys_in_a_budget(&series.terms).to_string()),
        ]
    };
    output::headed_table(&all.iter().map(row).collect::<Vec<_>>(), 5)
}
