//! The flags for reaching a server.

use std::{fs, path::PathBuf, time::Duration};

use anyhow::Context;
use triveil_client::{ConnectOptions, Connection, internal::Operator};
use triveil_server::secrets;

/// Where `serve` listens by default, as a client names it.
pub const DEFAULT_SERVER: &str = "http://127.0.0.1:7350";
/// The default of `--data`.
pub const DEFAULT_DATA: &str = "triveil-data";
/// How long a first call is retried. A wrong address should not take minutes to show.
pub const FIRST_CONTACT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct TransportFlags {
    /// A certificate in PEM to trust in place of the system's
    #[arg(long, env = "TRIVEIL_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Allow http:// beyond loopback, which exposes tokens to the network
    #[arg(long, env = "TRIVEIL_ALLOW_CLEARTEXT", value_parser = clap::builder::BoolishValueParser::new())]
    allow_cleartext: bool,
}

impl TransportFlags {
    pub fn options(&self, patience: Duration) -> anyhow::Result<ConnectOptions> {
        let read = |path: &PathBuf| fs::read(path).with_context(|| format!("cannot read {}", path.display()));
        let mut options = ConnectOptions::default();
        options.ca_certificate = self.ca_cert.as_ref().map(read).transpose()?;
        (options.allow_cleartext, options.patience) = (self.allow_cleartext, patience);
        Ok(options)
    }
}

// How an operator reaches her server. The flags may also follow a subcommand.
#[derive(clap::Args)]
#[command(mut_arg("ca_cert", |flag| flag.global(true)), mut_arg("allow_cleartext", |flag| flag.global(true)))]
pub struct OperatorFlags {
    /// The server
    #[arg(long, global = true, env = "TRIVEIL_SERVER", value_name = "URL", default_value = DEFAULT_SERVER)]
    server: String,
    /// The folder that holds the server's admin token
    #[arg(long, global = true, env = "TRIVEIL_DATA_DIR", value_name = "DIR", default_value = DEFAULT_DATA)]
    data: PathBuf,
    #[command(flatten)]
    transport: TransportFlags,
}

impl OperatorFlags {
    pub fn connect(&self) -> anyhow::Result<Operator> {
        let connection = Connection::open(&self.server, &self.transport.options(FIRST_CONTACT)?)?;
        Ok(Operator::new(connection, &secrets::admin_token(&self.data)?)?)
    }
}
