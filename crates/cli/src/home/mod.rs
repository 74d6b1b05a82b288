//! `triveil home`: a home server takes part for its willing accounts.

mod check;
mod grants;
mod source;

/// Takes part in surveys for a home server's willing accounts
#[derive(clap::Args)]
pub struct Command {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Check(check::Command),
    Grants(grants::Command),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self.action {
            Action::Check(command) => command.run(),
            Action::Grants(command) => command.run(),
        }
    }
}
