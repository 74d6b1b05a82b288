//! The flags of `triveil join`.

use std::{fs, path::PathBuf, time::Duration};

use anyhow::Context;
use triveil_client::Token;

use crate::policy::PolicyFlags;
use crate::{
    flags,
    friends::ListFlags,
    ledger::JournalFlags,
    remote::{DEFAULT_SERVER, TransportFlags},
};

const BY_HANDLE: &str = "With a handle";

/// Takes part in a survey. Your friend list never leaves this machine
#[derive(clap::Args)]
pub struct Command {
    /// Your account, such as ann@social.example. Signing in there takes the place of a file and a token
    #[arg(value_name = "HANDLE", required_unless_present_any = ["token", "token_file", "forget"])]
    pub(super) handle: Option<String>,
    /// The server
    #[arg(long, env = "TRIVEIL_SERVER", value_name = "URL", default_value = DEFAULT_SERVER)]
    pub(super) server: String,
    /// The survey's id [default: the one that you are enrolled in, or else the only open one]
    #[arg(long, value_name = "ID")]
    pub(super) survey: Option<String>,
    /// A file that holds your token
    #[arg(long, env = "TRIVEIL_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Your token itself. Other users of this machine can see a command line, so prefer the file
    #[arg(long, env = "TRIVEIL_TOKEN", hide_env_values = true)]
    token: Option<String>,
    #[command(flatten)]
    pub(super) list: ListFlags,
    /// Agree without being asked
    #[arg(long, short)]
    pub(super) yes: bool,
    /// Take this phase's step and exit. Run the same command again in the next phase
    #[arg(long)]
    pub(super) no_wait: bool,
    #[command(flatten)]
    pub(super) journal: JournalFlags,
    #[command(flatten)]
    pub(super) transport: TransportFlags,
    /// How long to keep trying when the server stops answering
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = flags::duration)]
    pub(super) patience: Duration,
    /// Print the outcome as one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Print the address at which to sign in, and ask for the code that it shows
    #[arg(long, help_heading = BY_HANDLE, requires = "handle")]
    pub(super) no_browser: bool,
    /// Reading your follows takes this long, or twice as long and so on, so that its time hides their number
    #[arg(long, help_heading = BY_HANDLE, value_name = "TIME", default_value = "15s", value_parser = reading_time)]
    pub(super) reading_time: Duration,
    /// Revoke and delete what signing in has left here, for all your accounts, and exit. The ledger stays
    #[arg(long, help_heading = BY_HANDLE)]
    pub(super) forget: bool,
    #[command(flatten, next_help_heading = "Your limits")]
    pub(super) limits: PolicyFlags,
}

fn reading_time(text: &str) -> Result<Duration, &'static str> {
    Some(flags::duration(text)?).filter(|time| !time.is_zero()).ok_or("expected a time above zero")
}

impl Command {
    /// The token that a flag names, if one does.
    pub(super) fn given_token(&self) -> anyhow::Result<Option<Token>> {
        let Some(path) = &self.token_file else {
            return Ok(self.token.as_deref().map(str::parse).transpose()?);
        };
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        // A token is ASCII, so this also reads the UTF-16 that PowerShell writes.
        let text: String = bytes.into_iter().filter(u8::is_ascii_graphic).map(char::from).collect();
        text.parse().map(Some).with_context(|| path.display().to_string())
    }
}
