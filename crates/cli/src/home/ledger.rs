//! `triveil home ledger`: what a home's accounts have spent.

use std::{collections::HashMap, path::PathBuf};

use anyhow::ensure;
use serde_json::json;
use triveil_client::{Charge, Handle};
use triveil_proto::text;

use crate::output::{headed_table, say};

/// Shows the surveys that the home took part in, or what one account has spent
#[derive(clap::Args)]
pub struct Command {
    /// The account, such as ann@social.example
    handle: Option<Handle>,
    /// The folder of the journal
    #[arg(long, env = "TRIVEIL_HOME_JOURNAL", value_name = "DIR")]
    journal: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        ensure!(self.journal.exists(), "there is no journal at {}: check --journal", self.journal.display());
        let surveys = triveil_home::ledger(&triveil_home::journal_in(&self.journal)?)?;
        if let Some(handle) = &self.handle {
            let hers =
                surveys.into_iter().filter(|(_, accounts)| accounts.iter().any(|it| it == handle.as_str()));
            let charges = hers.map(|(mut charge, _)| {
                charge.handle = handle.to_string();
                charge
            });
            return crate::ledger::print(&charges.collect::<Vec<_>>(), self.json);
        }
        let mut spent: HashMap<&str, f64> = HashMap::new();
        for (charge, accounts) in &surveys {
            accounts
                .iter()
                .for_each(|account| *spent.entry(account).or_default() += (charge.epsilon * 1e6).round());
        }
        let most = spent.values().copied().fold(0.0, f64::max) / 1e6;
        if self.json {
            let entry = |(charge, accounts): &(Charge, Vec<String>)| {
                json!({
                    "survey": charge.survey_id,
                    "name": charge.survey_name,
                    "accounts": accounts.len(),
                    "epsilon": charge.epsilon,
                    "charged": humantime::format_rfc3339_seconds(charge.time).to_string(),
                    "complete": charge.complete,
                })
            };
            let surveys: Vec<_> = surveys.iter().map(entry).collect();
            return Ok(say(
                json!({ "accounts": spent.len(), "largest_total_epsilon": most, "surveys": surveys }),
            )?);
        }
        let row = |(charge, accounts): &(Charge, Vec<String>)| {
            vec![
                ("Charged (UTC)", text::time(charge.time)),
                ("Survey", charge.survey_id.clone()),
                ("Name", charge.survey_name.clone()),
                ("Its part", if charge.complete { "complete" } else { "unfinished" }.into()),
                ("Accounts", text::count(accounts.len() as u32)),
                ("ε", charge.epsilon.to_string()),
            ]
        };
        if !surveys.is_empty() {
            say(headed_table(&surveys.iter().map(row).collect::<Vec<_>>(), 4) + "\n")?;
        }
        Ok(say(format_args!("The most that one account has spent: ε = {most}"))?)
    }
}
