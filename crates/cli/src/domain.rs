//! `triveil domain`: the operator admits, caps and withdraws domains, without a restart.

use std::path::Path;

use anyhow::Context;
use serde_json::json;
use triveil_client::Handle;
use triveil_proto::{text, v1};
use triveil_server::{normal_domain, secrets};

use crate::{
    output::{headed_table, say, warn},
    remote::OperatorFlags,
};

/// Admits homes, and caps or withdraws domains and handles
#[derive(clap::Args)]
pub struct Command {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    operator: OperatorFlags,
    /// Print one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Trusts a key for a domain: its home may then take part. A new key replaces the old
    Admit {
        /// The domain
        domain: String,
        /// The public key that `triveil home init` prints, or a file that holds it in PEM
        key: String,
        /// The most accounts that it enrols in one survey
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        max_accounts: Option<u32>,
    },
    /// Sets the most accounts that a domain enrols in one survey. Those enrolled already stay
    Cap {
        /// The domain
        domain: String,
        /// The most accounts, or `none`
        #[arg(value_parser = cap)]
        accounts: u32,
    },
    /// Refuses every token for a domain or for one handle. What they have sent stays
    Withdraw {
        /// The domain, or the handle
        name: String,
    },
    /// Takes a withdrawal back
    Restore {
        /// The domain, or the handle
        name: String,
    },
    /// Lists what is admitted, capped and withdrawn
    List,
}

fn cap(text: &str) -> Result<u32, &'static str> {
    if text.trim().eq_ignore_ascii_case("none") {
        return Ok(0);
    }
    text.trim()
        .parse()
        .ok()
        .filter(|&cap| cap > 0)
        .ok_or("expected a number above 0, or `none`; to allow no account, withdraw")
}

fn public_key(text: &str) -> anyhow::Result<Vec<u8>> {
    match hex::decode(text.trim()) {
        Ok(key) if key.len() == 32 => Ok(key),
        _ => {
            let key = secrets::public_key_bytes(Path::new(text));
            Ok(key
                .context("the key is not the 64 hex digits that `triveil home init` prints, nor a file")?
                .into())
        }
    }
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let operator = self.operator.connect()?;
        let of = |name: &str| v1::SetDomainRequest { name: name.to_owned(), ..Default::default() };
        let all = match &self.action {
            Action::Admit { domain, key, max_accounts } => {
                let (public_key, max_accounts) = (Some(public_key(key)?), *max_accounts);
                operator
                    .set_domain(v1::SetDomainRequest {
                        public_key,
                        max_accounts,
                        withdrawn: Some(false),
                        ..of(domain)
                    })
                    .await?
            }
            Action::Cap { domain, accounts } => {
                operator
                    .set_domain(v1::SetDomainRequest { max_accounts: Some(*accounts), ..of(domain) })
                    .await?
            }
            Action::Withdraw { name } | Action::Restore { name } => {
                let withdrawn = matches!(self.action, Action::Withdraw { .. });
                match Handle::parse(name) {
                    Ok(handle) => operator.set_handle(handle.as_str(), withdrawn).await?,
                    Err(_) => {
                        operator
                            .set_domain(v1::SetDomainRequest { withdrawn: Some(withdrawn), ..of(name) })
                            .await?
                    }
                }
            }
            Action::List => operator.domains().await?,
        };
        if let Action::Cap { domain: name, .. } | Action::Withdraw { name } = &self.action
            && let Some(domain) = normal_domain(name)
            && all.domains.iter().any(|it| it.name == domain && key(it).is_none())
        {
            warn(&format!(
                "no key is admitted for {domain}, so check its spelling. The change holds for any tokens that the \
                 domain gets in another way"
            ));
        }
        Ok(if self.json { say(as_json(&all)) } else { say(as_table(&all)) }?)
    }
}

fn key(domain: &v1::Domain) -> Option<String> {
    (!domain.public_key.is_empty()).then(|| hex::encode(&domain.public_key))
}

fn as_json(all: &v1::Domains) -> serde_json::Value {
    let domain = |it: &v1::Domain| {
        let cap = Some(it.max_accounts).filter(|&cap| cap > 0);
        json!({ "domain": it.name, "public_key": key(it), "max_accounts": cap, "withdrawn": it.withdrawn })
    };
    json!({ "domains": all.domains.iter().map(domain).collect::<Vec<_>>(), "withdrawn_handles": all.withdrawn_handles })
}

fn as_table(all: &v1::Domains) -> String {
    let row = |name: &str, state: &str, key: Option<String>, cap: u32| {
        vec![
            ("Name", triveil_proto::plain_text(name)),
            ("State", state.to_owned()),
            ("Key", key.unwrap_or_default()),
            ("Cap", if cap > 0 { text::count(cap) } else { String::new() }),
        ]
    };
    let domains = all.domains.iter().map(|it| {
        let state = if it.withdrawn { "withdrawn" } else { key(it).map_or("no key here", |_| "admitted") };
        row(&it.name, state, key(it), it.max_accounts)
    });
    let rows: Vec<_> =
        domains.chain(all.withdrawn_handles.iter().map(|it| row(it, "withdrawn", None, 0))).collect();
    if rows.is_empty() {
        "No domain is admitted, capped or withdrawn.".into()
    } else {
        headed_table(&rows, 3)
    }
}
