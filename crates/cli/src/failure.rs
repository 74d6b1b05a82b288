//! The one line that a failed command prints: the cause, and the cure in terms of flags.

use triveil_client::{Error, ErrorKind};

/// clap's message without its usage block, and without its advice on passing a flag as a value.
pub fn of_flags(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text.lines().take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let words: Vec<&str> =
        lines.filter(|line| !line.contains("tip: to pass")).flat_map(str::split_whitespace).collect();
    format!("{} (see --help)", words.join(" ").replace(" tip:", ";"))
}

pub fn of_command(error: &anyhow::Error) -> String {
    match error.downcast_ref().and_then(flags_to_check) {
        Some(cure) => format!("error: {error:#} ({cure})"),
        None => format!("error: {error:#}"),
    }
}

/// The client library knows no flags, so they are named here.
fn flags_to_check(error: &Error) -> Option<&'static str> {
    Some(match (error.kind(), error.reason()) {
        (ErrorKind::Unreachable, None) => "is `triveil serve` running at --server?",
        (ErrorKind::Token, None) => "--token-file takes a file, and --token the token itself",
        (ErrorKind::Token, Some("bad-token")) => "--data and --audience must be the server's own",
        (ErrorKind::Policy, _) => "see \"Your limits\" in --help",
        (ErrorKind::Journal, _) => "--journal names its folder",
        (_, Some("unknown-survey")) => "an id is not a name; `triveil survey list` shows both",
        _ => return None,
    })
}
