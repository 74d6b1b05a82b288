//! The flags that say where a home's accounts and follows are.

use std::{any::Any, fs, path::PathBuf};

use anyhow::{Context, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use triveil_home::source::{Software, Source};

#[derive(clap::Args)]
#[command(next_help_heading = "Where the follows are")]
pub struct SourceFlags {
    /// Your server's database: postgres://USER@HOST/NAME, or sqlite:FILE
    #[arg(long, env = "TRIVEIL_HOME_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
    /// A file that holds that address, which keeps its password out of the list of processes
    #[arg(long, env = "TRIVEIL_HOME_DATABASE_FILE", value_name = "FILE", conflicts_with = "database")]
    database_file: Option<PathBuf>,
    /// Your server's software
    #[arg(long, env = "TRIVEIL_HOME_SOFTWARE", value_name = "NAME", value_parser = software(), ignore_case = true)]
    software: Option<Software>,
    /// The local account that users follow to agree
    #[arg(long, env = "TRIVEIL_HOME_CONSENT_ACCOUNT", value_name = "NAME")]
    consent_account: Option<String>,
    /// In place of a database: a table with the columns `follower` and `followed`
    #[arg(long, env = "TRIVEIL_HOME_FOLLOWS", value_name = "FILE", requires = "accounts")]
    #[arg(conflicts_with_all = ["database", "database_file", "software", "consent_account"])]
    follows: Option<PathBuf>,
    /// With that table: the accounts that have agreed, one to a line
    #[arg(long, env = "TRIVEIL_HOME_ACCOUNTS", value_name = "FILE", requires = "follows")]
    #[arg(conflicts_with_all = ["database", "database_file", "software", "consent_account"])]
    accounts: Option<PathBuf>,
}

pub fn software() -> impl TypedValueParser<Value = Software> {
    PossibleValuesParser::new(Software::ALL.map(Software::name)).try_map(|name| name.parse::<Software>())
}

impl SourceFlags {
    pub fn is_table(&self) -> bool {
        self.follows.is_some()
    }

    /// Local accounts get `domain`. Only totals can do without it. Keep the second value while the source is in use.
    pub fn source(&self, domain: Option<&str>) -> anyhow::Result<(Source, Box<dyn Any>)> {
        if let (Some(follows), Some(accounts)) = (&self.follows, &self.accounts) {
            return Ok((Source::table(follows, accounts, domain)?, Box::new(())));
        }
        let url = match (&self.database, &self.database_file) {
            (Some(url), _) => url.clone(),
            // The name is not quoted, for it may be the address, given to the wrong flag.
            (None, Some(file)) => fs::read_to_string(file).context("cannot read --database-file")?,
            (None, None) => bail!(
                "say where the follows are: --database with --software and --consent-account, or --follows with --accounts"
            ),
        };
        let software = self.software.context("a database needs --software, such as mastodon")?;
        let consent = self.consent_account.as_deref();
        let consent = consent.context("a database needs --consent-account, which users follow to agree")?;
        let url = url.trim_start_matches('\u{feff}').trim();
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Ok((Source::database(url, software, consent, domain)?, Box::new(())));
        }
        // An address with its own CA is reached through a relay, which runs here.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let (url, relay) = runtime.block_on(async { triveil_server::checked_postgres_url(url) })?;
        Ok((Source::database(&url, software, consent, domain)?, Box::new((relay, runtime))))
    }
}
