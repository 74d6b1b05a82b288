//! Checks `triveil graph stats` against the known counts of real graphs.
//!
//! The files are not part of the project. `TRIVEIL_DATA` names a folder with `graphs/` and `formats/`, each of
//! which has an `expected.tsv`: a `file` column, and a column for each count. Its `reported/` holds files like
//! those that people have had trouble with, and a `check` program that tries a binary on them.
//!
//! ```sh
//! TRIVEIL_DATA=DIR cargo test --release --test real_graphs -- --ignored
//! ```

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const COUNTS: [&str; 5] = ["users", "edges", "triangles", "two_stars", "max_degree"];

fn data(folder: &str) -> PathBuf {
    let root = std::env::var_os("TRIVEIL_DATA").expect("set TRIVEIL_DATA to the folder of real graphs");
    Path::new(&root).join(folder)
}

fn stats(file: &Path, flags: &[&str]) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_triveil"));
    let output = command.args(["graph", "stats"]).arg(file).arg("--json").args(flags).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn check_every_row(folder: &Path) {
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split('\t').collect()).collect();
    let (header, rows) = rows.split_first().unwrap();
    assert!(!rows.is_empty() && header.starts_with(&["file", "users", "edges", "triangles"]));
    for row in rows {
        let file = row[0];
        let flags: &[&str] = if file == "actor-casts.dat.gz" { &["--format", "casts"] } else { &[] };
        let found = stats(&folder.join(file), flags);
        for (count, expected) in header.iter().zip(row).filter(|(name, _)| COUNTS.contains(name)) {
            assert_eq!(found[count].to_string(), *expected, "{count} of {file}");
        }
    }
}

#[test]
#[ignore = "needs TRIVEIL_DATA"]
fn real_graphs_have_their_known_counts() {
    check_every_row(&data("graphs"));
}

#[test]
#[ignore = "needs TRIVEIL_DATA"]
fn every_real_form_reads_as_its_known_graph() {
    check_every_row(&data("formats"));
}

#[test]
#[ignore = "needs TRIVEIL_DATA"]
fn ego_facebook_has_its_known_four_cycles() {
    let found = stats(&data("graphs").join("facebook_combined.txt"), &["--four-cycles"]);
    assert_eq!(found["four_cycles"], 144_023_053);
}

/// The set holds friend lists too. Its own program knows which refusals will do.
#[test]
#[ignore = "needs TRIVEIL_DATA"]
fn every_reported_file_is_read_right_or_refused_for_its_cause() {
    let output =
        Command::new(data("reported").join("check")).arg(env!("CARGO_BIN_EXE_triveil")).output().unwrap();
    let verdict = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && !verdict.starts_with("0 of"),
        "{verdict}{}",
        String::from_utf8_lossy(&output.stderr)
    );
}
