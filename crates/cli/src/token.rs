//! `triveil token`: signs participants' tokens.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use anyhow::ensure;
use serde_json::json;
use triveil_client::Handle;
use triveil_server::secrets::{DEFAULT_AUDIENCE, Issuer};

use crate::{flags, output::say, remote::DEFAULT_DATA};

/// Issues a participant's token
#[derive(clap::Args)]
pub struct Command {
    /// The account, such as alice@social.example. Several give one token a line
    #[arg(required = true, value_name = "HANDLE")]
    handles: Vec<String>,
    /// The server's data folder, whose own key signs
    #[arg(long, env = "TRIVEIL_DATA_DIR", value_name = "DIR", default_value = DEFAULT_DATA)]
    data: PathBuf,
    /// Sign as the account's home server, with this Ed25519 private key in PEM
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The server's audience
    #[arg(long, env = "TRIVEIL_AUDIENCE", default_value = DEFAULT_AUDIENCE)]
    audience: String,
    /// How long the token lasts. It must outlast the survey
    #[arg(long, value_name = "TIME", default_value = "30days", value_parser = flags::duration)]
    valid_for: Duration,
    /// Print one JSON object for each token
    #[arg(long)]
    json: bool,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        ensure!(self.valid_for >= Duration::from_secs(1), "--valid-for must be at least 1s");
        let expiry = SystemTime::now() + self.valid_for;
        // Parsed here, for clap would quote a mistyped secret key in its message.
        let handles = self.handles.iter().map(|text| Handle::parse(text)).collect::<Result<Vec<_>, _>>()?;
        for handle in handles {
            let issuer = match &self.key {
                Some(key) => Issuer::for_domain(handle.domain(), key, &self.audience)?,
                None => Issuer::local(&self.data, &self.audience)?,
            };
            let (token, expires) =
                (issuer.issue(&handle, expiry), humantime::format_rfc3339_seconds(expiry).to_string());
            say(if self.json {
                json!({ "handle": handle.as_str(), "token": token, "expires": expires }).to_string()
            } else {
                token
            })?;
        }
        Ok(())
    }
}
