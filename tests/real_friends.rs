//! Reads a sample of each network's export with the real binary.
//!
//! `TRIVEIL_DATA` names a folder that holds `friends/expected.tsv`: a header, then on each row a file
//! in `friends/`, a tab, and that file's handles, sorted and separated by spaces.

use std::{env, fs, path::PathBuf, process::Command};

#[test]
#[ignore = "needs the sample exports in the folder that TRIVEIL_DATA names"]
fn every_sample_export_gives_its_expected_friends() {
    let data = env::var_os("TRIVEIL_DATA").expect("set TRIVEIL_DATA to the folder that holds friends/");
    let folder = PathBuf::from(data).join("friends");
    let table = fs::read_to_string(folder.join("expected.tsv")).expect("read friends/expected.tsv");
    let rows: Vec<&str> = table.lines().skip(1).filter(|row| !row.trim().is_empty()).collect();
    assert!(!rows.is_empty(), "expected.tsv lists no files");
    for row in rows {
        let mut cells = row.split('\t');
        let file = cells.next().unwrap();
        let expected: Vec<&str> = cells.next().expect("a column of friends").split_whitespace().collect();
        let mut command = Command::new(env!("CARGO_BIN_EXE_triveil"));
        let output = command.arg("friends").arg(folder.join(file)).arg("--json").output().unwrap();
        assert!(output.status.success(), "{file}: {}", String::from_utf8_lossy(&output.stderr));
        let printed: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(printed["friends"], serde_json::json!(expected), "{file}");
    }
}
