//! How `run` prints what it measured.

use std::io;

use serde_json::{Value, json};
use triveil_core::{mechanism::Mechanism, plan::seconds_at_20_mbps};
use triveil_lab::{
    graph::Graph,
    swarm::{CallFigures, Outcome, PhaseFigures},
};
use triveil_proto::text;

use super::Finished;
use crate::output::{self, headed_table, say};

type Row = Vec<(&'static str, String)>;

/// The paper's bound on one download, and the entropy of all messages.
fn arr_bytes(outcome: &Outcome) -> Option<(u64, u64)> {
    let Mechanism::Arr(arr) = outcome.survey.terms.parameters.mechanism() else { return None };
    let users = outcome.survey.enrolled;
    Some((
        arr.paper_bound_bytes(users) as u64,
        (0..users).map(|index| arr.entropy_bytes(index)).sum::<f64>() as u64,
    ))
}

fn megabytes_per_second(phase: &PhaseFigures) -> f64 {
    (phase.read_bytes + phase.written_bytes) as f64 / 1e6 / phase.elapsed.as_secs_f64()
}

pub(super) fn json(Finished { outcome, truth, users }: &Finished) -> Value {
    let (survey, parameters) = (&outcome.survey, &outcome.survey.terms.parameters);
    let phase = |it: &PhaseFigures| {
        json!({
            "phase": it.phase.to_string(),
            "users": it.users,
            "seconds": it.elapsed.as_secs_f64(),
            "socket_bytes": { "read": it.read_bytes, "written": it.written_bytes },
            "megabytes_per_second": megabytes_per_second(it),
        })
    };
    let counts = json!({
        "survey": survey.terms.id,
        "users": users,
        "participants": survey.participants,
        "reports": survey.reports,
        "failed_clients": outcome.failures.len(),
        "failure": survey.failure,
        "peak_connections": outcome.peak_connections,
        "true_triangles": truth.triangles,
        "true_friendships": truth.edges,
    });
    let clustering =
        parameters.settings().clustering.then(|| json!({ "true_clustering": truth.clustering() }));
    let (paper_bound, entropy) = arr_bytes(outcome).unzip();
    let costs = json!({
        "relative_error": survey.estimate.map(|it| truth.error_of(it.triangles.estimate).abs()),
        "response_rate": survey.estimate.map(|_| survey.response_rate()),
        "seconds": outcome.elapsed.as_secs_f64(),
        "roster_bytes": outcome.roster_bytes,
        "download_bytes": outcome.download,
        "upload_bytes": outcome.upload,
        "socket_bytes": { "read": outcome.socket_read, "written": outcome.socket_written },
        "paper_bound_bytes": paper_bound,
        "entropy_bytes": entropy,
        "phases": outcome.phases.iter().map(phase).collect::<Vec<_>>(),
        "calls": outcome.calls,
        "retries": outcome.calls.iter().map(|calls| calls.retries).sum::<u64>(),
        "errors": outcome.errors,
    });
    output::merged([
        output::setting_json(parameters),
        counts,
        output::estimate_json(survey.estimate.as_ref()),
        output::left_out_json(survey),
        json!(clustering),
        costs,
    ])
}

fn result_row(Finished { outcome, truth, .. }: &Finished) -> Row {
    let (parameters, estimate) = (&outcome.survey.terms.parameters, outcome.survey.estimate);
    let triangles = estimate.map(|it| it.triangles);
    let clustering = estimate.and_then(|it| it.clustering);
    vec![
        ("Mechanism", parameters.settings().kind.to_string()),
        ("ε", parameters.guarantee().map_or(output::NOT_PRIVATE.into(), |it| it.edge_ldp.to_string())),
        ("True", text::exact_count(truth.triangles)),
        ("Estimate", triangles.map_or("none".into(), |it| text::count(it.estimate))),
        (
            "95% interval",
            triangles.map(|it| format!("± {}", text::count((it.high - it.low) / 2.0))).unwrap_or_default(),
        ),
        ("Error", triangles.map(|it| text::percent(truth.error_of(it.estimate).abs())).unwrap_or_default()),
        (
            "Friendships",
            estimate.and_then(|it| it.friendships).map(|it| text::count(it.estimate)).unwrap_or_default(),
        ),
        ("Clustering (95%)", clustering.map(text::ratio_interval).unwrap_or_default()),
        ("True clustering", clustering.map(|_| format!("{:.4}", truth.clustering())).unwrap_or_default()),
    ]
}

fn cost_row(Finished { outcome, .. }: &Finished) -> Row {
    let parameters = &outcome.survey.terms.parameters;
    vec![
        ("Mechanism", parameters.settings().kind.to_string()),
        ("Setting", output::knob(parameters)),
        ("Download", text::bytes(outcome.download.max)),
        ("Mean", text::bytes(outcome.download.mean as u64)),
        ("Paper's bound", arr_bytes(outcome).map(|bytes| text::bytes(bytes.0)).unwrap_or_default()),
        ("At 20 Mbps", format!("{:.3} s", seconds_at_20_mbps(outcome.download.max))),
        ("Upload", text::bytes(outcome.upload.max)),
        ("Time", format!("{:.1} s", outcome.elapsed.as_secs_f64())),
    ]
}

pub(super) fn print(graph: &Graph, finished: &[Finished], stats: bool) -> io::Result<()> {
    say(format_args!(
        "{} users, {} friendships\n",
        text::count(graph.users() as u32),
        text::exact_count(graph.edges())
    ))?;
    say(headed_table(&finished.iter().map(result_row).collect::<Vec<_>>(), 2) + "\n")?;
    say(headed_table(&finished.iter().map(cost_row).collect::<Vec<_>>(), 2) + "\n")?;
    let roster = text::bytes(finished.iter().map(|it| it.outcome.roster_bytes).max().unwrap_or(0));
    let mut notes = vec![format!(
        "Download and upload are the largest of any user, counted at the socket. The roster adds {roster}."
    )];
    for Finished { outcome: Outcome { survey, .. }, users, .. } in finished {
        let absent = (survey.participants as usize) < *users && survey.estimate.is_some();
        let lines = [
            Some(format!("Guarantee: {}.", output::guarantee(&survey.terms.parameters))),
            absent.then(|| "True counts are those among the users who sent a row.".to_owned()),
            (survey.enrolled as usize > *users)
                .then(|| "Others took part too, whose triangles are not in the true count.".to_owned()),
        ];
        let warnings = survey.estimate.as_ref().map(text::warnings).unwrap_or_default();
        let remarks = text::notes(survey).into_iter().chain(warnings);
        let remarks = remarks.map(|note| format!("{}: {note}.", survey.terms.parameters.settings().kind));
        let new: Vec<String> =
            lines.into_iter().flatten().chain(remarks).filter(|line| !notes.contains(line)).collect();
        notes.extend(new);
    }
    say(notes.join("\n"))?;
    finished.iter().filter(|_| stats).try_for_each(|it| print_stats(&it.outcome))
}

fn print_stats(outcome: &Outcome) -> io::Result<()> {
    let phase = |it: &PhaseFigures| {
        vec![
            ("Phase", it.phase.to_string()),
            ("Users", text::count(it.users as u32)),
            ("Time", format!("{:.2} s", it.elapsed.as_secs_f64())),
            ("MB/s", format!("{:.1}", megabytes_per_second(it))),
        ]
    };
    let call = |it: &CallFigures| {
        vec![
            ("Call", it.method.to_owned()),
            ("Calls/s", text::count(it.calls_per_second)),
            ("p50", format!("{:.1} ms", it.p50_ms)),
            ("p99", format!("{:.1} ms", it.p99_ms)),
            ("Largest", format!("{:.1} ms", it.max_ms)),
            ("Retries", text::exact_count(it.retries)),
        ]
    };
    let errors: Vec<String> =
        outcome.errors.iter().map(|(cause, count)| format!("{count} {cause}")).collect();
    let errors = if errors.is_empty() { "none".into() } else { errors.join(", ") };
    say(format_args!(
        "\n{}, {} connections at once\n",
        outcome.survey.terms.parameters.settings().kind,
        outcome.peak_connections
    ))?;
    say(headed_table(&outcome.phases.iter().map(phase).collect::<Vec<_>>(), 1) + "\n")?;
    say(headed_table(&outcome.calls.iter().map(call).collect::<Vec<_>>(), 1) + "\n")?;
    say(format_args!("Failed attempts: {errors}. Failed clients: {}.", outcome.failures.len()))
}
