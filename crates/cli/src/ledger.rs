//! `triveil ledger`: what a user has spent, and the flag that says where her journal is.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use serde_json::json;
use triveil_client::{Charge, Journal};
use triveil_proto::text;

use crate::output::{headed_table, say};

#[derive(clap::Args)]
pub struct JournalFlags {
    /// The folder of your journal and ledger. Always use the same one [default: triveil in your data folder]
    #[arg(long, env = "TRIVEIL_JOURNAL", value_name = "DIR")]
    journal: Option<PathBuf>,
}

impl JournalFlags {
    pub fn folder(&self) -> anyhow::Result<PathBuf> {
        let folder = self.journal.clone().or_else(|| Some(dirs::data_local_dir()?.join("triveil")));
        folder.context("you have no home folder: give --journal")
    }

    pub fn open(&self) -> anyhow::Result<Journal> {
        Ok(Journal::in_folder(self.folder()?)?)
    }
}

/// Shows how much privacy you have spent
#[derive(clap::Args)]
pub struct Command {
    #[command(flatten)]
    journal: JournalFlags,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        if let Some(folder) = &self.journal.journal {
            ensure!(folder.exists(), "there is no journal at {}: check --journal", folder.display());
        }
        let charges = self.journal.open()?.ledger()?;
        print(&charges, self.json)
    }
}

/// One account's charges, and their total.
pub fn print(charges: &[Charge], as_json: bool) -> anyhow::Result<()> {
    let total = charges.iter().map(|charge| (charge.epsilon * 1e6).round() as u64).sum::<u64>() as f64 / 1e6;
    if as_json {
        let entry = |charge: &Charge| {
            json!({
                "survey": charge.survey_id,
                "name": charge.survey_name,
                "handle": charge.handle,
                "epsilon": charge.epsilon,
                "charged": humantime::format_rfc3339_seconds(charge.time).to_string(),
                "complete": charge.complete,
            })
        };
        return Ok(say(
            json!({ "total_epsilon": total, "surveys": charges.iter().map(entry).collect::<Vec<_>>() }),
        )?);
    }
    let row = |charge: &Charge| {
        vec![
            ("Charged (UTC)", text::time(charge.time)),
            ("Survey", charge.survey_id.clone()),
            ("Name", charge.survey_name.clone()),
            ("Account", charge.handle.clone()),
            ("Your part", if charge.complete { "complete" } else { "unfinished" }.into()),
            ("ε", charge.epsilon.to_string()),
        ]
    };
    if !charges.is_empty() {
        say(headed_table(&charges.iter().map(row).collect::<Vec<_>>(), 5) + "\n")?;
    }
    Ok(say(format_args!("Spent in all: ε = {total}"))?)
}
