//! `triveil home`: a home server takes part for its willing accounts.

mod check;
mod grants;
mod init;
mod ledger;
mod run;
mod source;

use std::path::PathBuf;

use anyhow::Context;

// Who the home is.
#[derive(clap::Args)]
struct IdentityFlags {
    /// What follows the @ in your users' handles
    #[arg(long, env = "TRIVEIL_HOME_DOMAIN")]
    domain: String,
    /// The file of the home's private key
    #[arg(long, env = "TRIVEIL_HOME_KEY", value_name = "FILE")]
    key: PathBuf,
}

impl IdentityFlags {
    fn domain(&self) -> anyhow::Result<String> {
        triveil_server::normal_domain(&self.domain)
            .context("--domain must be a domain, such as social.example")
    }
}

/// Takes part in surveys for a home server's willing accounts
#[derive(clap::Args)]
pub struct Command {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Init(init::Command),
    Grants(grants::Command),
    Check(check::Command),
    Run(Box<run::Command>),
    Ledger(ledger::Command),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self.action {
            Action::Init(command) => command.run(),
            Action::Run(command) => command.run(),
            Action::Ledger(command) => command.run(),
            Action::Check(command) => command.run(),
            Action::Grants(command) => command.run(),
        }
    }
}
