//! How `simulate` prints: a table at the end, or JSON lines or CSV as results come.

use std::io::{self, Stdout};

use serde_json::{Value, json};
use triveil_lab::simulate::Summary;
use triveil_proto::text;

use crate::output::{self, NOT_PRIVATE, say};

enum Form {
    Table(Vec<Vec<(&'static str, String)>>),
    Json,
    Csv { writer: Box<csv::Writer<Stdout>>, started: bool },
}

pub struct Printer {
    form: Form,
    seed: u64,
}

impl Printer {
    pub fn new(json: bool, csv: bool, seed: u64) -> Self {
        let form = match (json, csv) {
            (true, _) => Form::Json,
            (_, true) => {
                Form::Csv { writer: Box::new(csv::Writer::from_writer(io::stdout())), started: false }
            }
            _ => Form::Table(Vec::new()),
        };
        Self { form, seed }
    }

    pub fn add(&mut self, summary: &Summary) -> anyhow::Result<()> {
        match &mut self.form {
            Form::Table(rows) => rows.push(as_row(summary)),
            Form::Json => say(as_json(summary, self.seed))?,
            Form::Csv { writer, started } => {
                let (names, cells): (Vec<_>, Vec<_>) = as_cells(&as_json(summary, self.seed)).unzip();
                if !std::mem::replace(started, true) {
                    writer.write_record(names)?;
                }
                writer.write_record(cells)?;
                writer.flush()?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        let Form::Table(rows) = self.form else { return Ok(()) };
        say(output::headed_table(&rows, 4))?;
        say(format_args!(
            "\nErrors are relative. Round 1 and round 2 are the RMS error's two sources. Seed {}.",
            self.seed
        ))
    }
}

/// Every line has the same fields, so that CSV has one header.
fn as_json(summary: &Summary, seed: u64) -> Value {
    let (setting, truth, clustering) = (&summary.setting, summary.truth, summary.clustering());
    let as_served = setting.edge_ldp() == setting.parameters.guarantee().map(|it| it.edge_ldp)
        && setting.baseline.is_none();
    let own_guarantee = (!as_served)
        .then(|| json!({ "edge_ldp_epsilon": setting.edge_ldp(), "relationship_dp_epsilon": null }));
    let figures = json!({
        "mechanism": setting.name(),
        "private": setting.edge_ldp().is_some(),
        "users": truth.users,
        "runs": summary.runs.len(),
        "seed": seed,
        "true_triangles": truth.triangles,
        "mean_relative_error": summary.mean_error(),
        "rms_relative_error": summary.rms_error(),
        "relative_bias": summary.bias(),
        "round_one_rms_error": summary.round_one_error(),
        "round_two_rms_error": summary.round_two_error(),
        "coverage": summary.coverage(),
        "mean_interval_width": summary.interval_width(),
        "download_bytes": { "max": summary.download_bytes() },
        "clustering": clustering.map(|it| it[0]),
        "true_clustering": truth.clustering(),
        "clustering_mean_relative_error": clustering.map(|it| it[1]),
        "clustering_coverage": clustering.map(|it| it[2]),
        "two_stars_mean_relative_error": summary.two_star_error(),
        "seconds_per_run": summary.elapsed.as_secs_f64() / summary.runs.len() as f64,
        "true_friendships": truth.edges,
        "friendships_rms_relative_error": summary.friendships().map(|it| it[0]),
        "friendships_coverage": summary.friendships().map(|it| it[1]),
        "homes": setting.crowd.homes.map(|homes| homes.count),
        "solo": setting.crowd.homes.map(|homes| homes.solo),
        "liars": setting.crowd.liars,
        "relative_report_limit": summary.clamp().map(|it| it[0]),
        "relative_clamp_loss": summary.clamp().map(|it| it[1]),
        "estimates": summary.runs.iter().map(|run| run.estimate.triangles.estimate).collect::<Vec<_>>(),
    });
    output::merged([output::setting_json(&setting.parameters), json!(own_guarantee), figures])
}

/// The JSON fields as names and cells, without the list of estimates. No cell holds a user's text.
fn as_cells(json: &Value) -> impl Iterator<Item = (String, String)> {
    json.as_object().into_iter().flatten().filter_map(|(name, value)| match value {
        Value::Array(_) => None,
        Value::Object(fields) => Some((format!("{name}_max"), fields.get("max")?.to_string())),
        Value::Null => Some((name.clone(), String::new())),
        Value::String(text) => Some((name.clone(), text.clone())),
        value => Some((name.clone(), value.to_string())),
    })
}

fn as_row(summary: &Summary) -> Vec<(&'static str, String)> {
    let (setting, parameters) = (&summary.setting, &summary.setting.parameters);
    let fields = output::setting_json(parameters);
    let epsilon = setting
        .edge_ldp()
        .map_or(format!("{} {NOT_PRIVATE}", parameters.settings().epsilon), |it| it.to_string());
    let percent = |share: Option<f64>| share.map(text::percent).unwrap_or_default();
    vec![
        ("Mechanism", setting.name()),
        ("Clipping", fields["clipping"].as_str().unwrap_or_default().to_owned()),
        ("Setting", output::knob(parameters)),
        ("ε", epsilon),
        ("β", fields["beta"].as_f64().map(|beta| format!("{beta:e}")).unwrap_or_default()),
        ("Users", text::count(summary.truth.users)),
        ("Triangles", text::exact_count(summary.truth.triangles)),
        ("Mean error", text::percent(summary.mean_error())),
        ("RMS", text::percent(summary.rms_error())),
        ("Round 1", text::percent(summary.round_one_error())),
        ("Round 2", text::percent(summary.round_two_error())),
        ("Coverage", percent(summary.coverage())),
        ("Limit", percent(summary.clamp().map(|it| it[0]))),
        ("Clustering error", percent(summary.clustering().map(|it| it[1]))),
        ("Download", text::bytes(summary.download_bytes())),
    ]
}
