//! `triveil backup`: copies a server's data folder.

use std::path::PathBuf;

use anyhow::ensure;

use crate::{output::say, remote::DEFAULT_DATA};

/// Copies a server's embedded store and keys, also while it runs
#[derive(clap::Args)]
pub struct Command {
    /// The folder to make. To restore, stop the server and put it in the place of --data
    #[arg(value_name = "NEW_DIR")]
    out: PathBuf,
    /// The server's data folder
    #[arg(long, env = "TRIVEIL_DATA_DIR", value_name = "DIR", default_value = DEFAULT_DATA)]
    data: PathBuf,
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        ensure!(
            std::env::var_os("TRIVEIL_STORE").is_none_or(|store| store.is_empty()),
            "TRIVEIL_STORE names a PostgreSQL store: back it up with pg_dump, and copy the keys in --data"
        );
        triveil_server::back_up(&self.data, &self.out).await?;
        Ok(say(format_args!("Backed up {} to {}.", self.data.display(), self.out.display()))?)
    }
}
