//! `triveil home check`: what would take part, in totals.

use indicatif::HumanCount;
use serde_json::json;
use triveil_home::source::Census;

use super::source::SourceFlags;
use crate::output::{note, say, table, warn};

/// Shows what would take part, in totals. Contacts no survey server
#[derive(clap::Args)]
pub struct Command {
    /// What follows the @ in your users' handles
    #[arg(long, env = "TRIVEIL_HOME_DOMAIN")]
    domain: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceFlags,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        let (source, _relay) = self.source.source(self.domain.as_deref())?;
        let Census { accounts, left_out, follows, most_follows, rows, skipped_rows, first_skipped_line } =
            source.census()?;
        if let Some(line) = first_skipped_line {
            warn(&format!("line {line} of --follows is the first that does not name two accounts"));
        }
        if accounts == 0 {
            note("no account would take part yet");
        } else if self.source.is_table() && source.domain().is_none() {
            warn("without --domain, a full handle in --follows is never taken for one of your accounts");
        } else if follows == 0 {
            warn("none of these accounts has a follow: check the source and --domain");
        }
        let totals = [
            ("accounts", "Accounts that would take part", accounts),
            ("left_out", "Agreed, but left out (bots, suspended, moved…)", left_out),
            ("follows", "Their follows, both ways", follows),
            ("most_follows", "Most follows of one account", most_follows),
            ("skipped_rows", "Rows skipped as unreadable", skipped_rows),
            ("rows", "Rows read in all", rows),
        ];
        if self.json {
            let mut object = json!({ "domain": source.domain() });
            for (field, _, total) in totals {
                object[field] = total.into();
            }
            object["first_skipped_line"] = json!(first_skipped_line);
            return Ok(say(object)?);
        }
        Ok(say(table(totals.map(|(_, label, total)| vec![label.into(), HumanCount(total).to_string()]), 1))?)
    }
}
