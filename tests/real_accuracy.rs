//! The accuracy and download targets, on real graphs in the folder `graphs` under `TRIVEIL_DATA`.
//!
//! These are the quick forms. `docs/accuracy.md` has the longer runs.

use std::{path::PathBuf, process::Command};

use serde_json::Value;

fn triveil(arguments: &str, graph: &str) -> Vec<Value> {
    let data = PathBuf::from(
        std::env::var_os("TRIVEIL_DATA").expect("set TRIVEIL_DATA to the folder of real graphs"),
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_triveil"));
    command
        .args(arguments.split_whitespace())
        .args(["--seed", "1", "--json", "--graph"])
        .arg(data.join("graphs").join(graph));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
#[ignore = "needs the graphs in the folder that TRIVEIL_DATA names"]
fn the_sketch_meets_its_targets() {
    for (graph, runs, error, download) in
        [("facebook_combined.txt", 200, 0.04, 35e3), ("ego-twitter.txt.gz", 20, 0.021, 600e3)]
    {
        let result = &triveil(&format!("simulate --mechanism sketch --runs {runs}"), graph)[0];
        let rms = number(&result["rms_relative_error"]);
        assert!(rms <= error && number(&result["download_bytes"]["max"]) <= download, "{result}");
        assert!(
            number(&result["relative_bias"]).abs() < 0.01 && number(&result["coverage"]) >= 0.9,
            "{result}"
        );
        assert!(
            number(&result["mean_interval_width"]) <= 2.0 * 3.92 * rms * number(&result["true_triangles"]),
            "{result}"
        );
    }
    let result = &triveil("simulate --mechanism sketch --clustering --runs 100", "facebook_combined.txt")[0];
    assert!(number(&result["clustering_mean_relative_error"]) <= 0.04, "{result}");
}

/// An RMS from 200 runs has a standard error of 5%, and the limits leave room for three of those.
#[test]
#[ignore = "needs the graphs in the folder that TRIVEIL_DATA names"]
fn ranked_meets_its_targets_alone_and_through_homes() {
    for (flags, error) in [("", 0.0255), ("--homes 100", 0.0185)] {
        let result =
            &triveil(&format!("simulate --mechanism ranked --runs 200 {flags}"), "facebook_combined.txt")[0];
        let rms = number(&result["rms_relative_error"]);
        assert!(rms <= error && number(&result["coverage"]) >= 0.9, "{result}");
        assert!(
            number(&result["mean_interval_width"]) <= 1.6 * 3.92 * rms * number(&result["true_triangles"]),
            "{result}"
        );
    }
    let result = &triveil("run --mechanism ranked --liars 10", "facebook_combined.txt")[0];
    let (limit, truth) = (number(&result["report_limit"]), number(&result["true_triangles"]));
    assert!(limit <= 0.045 * truth && number(&result["download_bytes"]["max"]) <= 30e3, "{result}");
    assert!(number(&result["estimate"]) <= 1.1 * truth + 10.0 * limit, "{result}");
    assert!(number(&result["unclamped_estimate"]) > 10.0 * truth, "{result}");
}

/// An RMS from 300 runs has a standard error of 4%, so 15% is over three and a half of those.
#[test]
#[ignore = "needs the graphs in the folder that TRIVEIL_DATA names"]
fn arr_errors_are_the_known_ones() {
    for (flags, known) in
        [("--clipping published --beta 1e-14", [0.74, 0.73, 1.30]), ("", [0.25, 0.56, 0.37])]
    {
        let results = triveil(
            &format!("simulate --mechanism full,one-ns,two-ns --sampling 0.01 --runs 300 {flags}"),
            "facebook_combined.txt",
        );
        let ratios: Vec<f64> =
            results.iter().zip(known).map(|(it, known)| number(&it["rms_relative_error"]) / known).collect();
        assert!(
            ratios.len() == 3 && ratios.iter().all(|ratio| (0.85..1.15).contains(ratio)),
            "{flags}: {ratios:?}"
        );
    }
}

#[test]
#[ignore = "needs the graphs in the folder that TRIVEIL_DATA names"]
fn a_real_graph_over_grpc_costs_about_its_entropy() {
    let results = triveil("run --mechanism full,one-ns,two-ns --sampling 0.01", "facebook_combined.txt");
    assert_eq!(results.len(), 3);
    for result in results {
        assert_eq!((&result["true_triangles"], &result["reports"]), (&1_612_010.into(), &4039.into()));
        assert!(
            number(&result["download_bytes"]["total"])
                <= 1.15 * number(&result["entropy_bytes"]) + 1500.0 * 4039.0,
            "{result}"
        );
    }
}
