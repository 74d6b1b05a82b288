//! `triveil home`: a home server takes part for its willing accounts.

/// Takes part in surveys for a home server's willing accounts
#[derive(clap::Args)]
pub struct Command {}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        Ok(())
    }
}
