//! The `triveil` command: flags and printing. The work is done in the other crates.

mod crowd;
mod domain;
mod failure;
mod flags;
mod friends;
mod graph;
mod home;
mod join;
mod ledger;
mod logs;
mod open_files;
mod output;
mod plan;
mod policy;
mod remote;
mod run;
mod serve;
mod sign_in;
mod simulate;
mod survey;
mod token;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::{CommandFactory, Parser, error::ErrorKind};
use tokio::runtime::Builder;

/// A call makes many small allocations, often freed on another thread. This serves a fifth more calls.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Counts a decentralized social network's triangles without learning who is whose friend
#[derive(Parser)]
#[command(name = "triveil", version, max_term_width = 110)]
enum Command {
    Run(run::Command),
    Simulate(simulate::Command),
    Plan(plan::Command),
    Serve(serve::Command),
    Survey(survey::Command),
    Domain(domain::Command),
    Token(token::Command),
    Join(join::Command),
    Home(home::Command),
    Ledger(ledger::Command),
    Friends(friends::Command),
    /// Counts and generates graphs
    #[command(subcommand)]
    Graph(graph::Command),
    /// Prints a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Run(command) => block_on(command.run()),
            Self::Simulate(command) => command.run(),
            Self::Plan(command) => command.run(),
            Self::Serve(command) => block_on(command.run()),
            Self::Survey(command) => block_on(command.run()),
            Self::Domain(command) => block_on(command.run()),
            Self::Token(command) => command.run(),
            // The allocator holds up to a hundred chunks that were freed on another thread than their own.
            Self::Join(command) => block_on_runtime(Builder::new_current_thread(), command.run()),
            Self::Home(command) => command.run(),
            Self::Ledger(command) => command.run(),
            Self::Friends(command) => command.run(),
            Self::Graph(command) => command.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "triveil", &mut script);
                Ok(io::stdout().write_all(&script)?)
            }
        }
    }
}

fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    block_on_runtime(Builder::new_multi_thread(), command)
}

fn block_on_runtime(
    mut builder: Builder,
    command: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<()> {
    let runtime = builder.enable_all().build()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_background();
    outcome
}

/// Whether the subcommand that this process was given takes `--flag`.
fn has_flag(flag: &str) -> bool {
    let Ok(matches) = Command::command().try_get_matches() else { return false };
    let (root, mut found) = (Command::command(), false);
    let (mut command, mut matches) = (&root, &matches);
    while let Some((name, inner)) = matches.subcommand()
        && let Some(subcommand) = command.find_subcommand(name)
    {
        found |= subcommand.get_arguments().any(|argument| argument.get_long() == Some(flag));
        (command, matches) = (subcommand, inner);
    }
    found
}

fn main() -> ExitCode {
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    let (line, code) = match Command::try_parse().map(Command::run) {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(error)) if error.downcast_ref().is_some_and(is_closed_pipe) => return ExitCode::SUCCESS,
        Ok(Err(error)) => (failure::of_command(&error, has_flag), 1),
        Err(error)
            if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            error.exit()
        }
        Err(error) => (failure::of_flags(&error), 2),
    };
    let _ = writeln!(io::stderr(), "{line}");
    ExitCode::from(code)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_flags_clash() {
        Command::command().debug_assert();
    }
}
