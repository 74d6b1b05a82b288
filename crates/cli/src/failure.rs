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

/// The line for an error of a command for which `has_flag` holds.
pub fn of_command(error: &anyhow::Error, has_flag: impl Fn(&str) -> bool) -> String {
    let mut line = String::from("error");
    for cause in error.chain() {
        // Many errors quote their source.
        let text = cause.to_string();
        if !line.contains(&text) {
            line = format!("{line}: {text}");
        }
        // What lies behind the client's message is a server's raw text.
        if cause.is::<Error>() {
            break;
        }
    }
    let cures = error.chain().find_map(|cause| cause.downcast_ref()).map_or(&[][..], cures);
    match cures.iter().find(|(flag, _)| has_flag(flag)) {
        Some((_, cure)) => format!("{line} ({cure})"),
        None => line,
    }
}

/// The client library knows no flags, so they are named here. Each cure is for the commands that have the flag before it.
fn cures(error: &Error) -> &'static [(&'static str, &'static str)] {
    match (error.kind(), error.reason()) {
        (ErrorKind::Unreachable, None) => &[("data", "is `triveil serve` running at --server?")],
        (ErrorKind::Token, None) => {
            &[("token-file", "--token-file takes a file, and --token the token itself")]
        }
        (ErrorKind::Token, Some("bad-token")) => &[
            ("token-file", "check --server, or ask for a new token where you got this one"),
            ("key", "the survey's operator must have admitted --key for your domain"),
            ("audience", "--data and --audience must be the server's own"),
            ("data", "--data must be the server's own"),
        ],
        (ErrorKind::Policy, _) => &[("max-epsilon", "see \"Your limits\" in --help")],
        (ErrorKind::Journal, _) => &[("journal", "--journal names its folder")],
        (_, Some("unknown-survey")) => &[
            ("data", "an id is not a name; `triveil survey list` shows both"),
            ("survey", "--survey takes an id, and not a name"),
        ],
        _ => &[],
    }
}
