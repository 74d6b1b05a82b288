//! The log of a command that runs for long, and its flags.

use std::io::{self, IsTerminal};

use tracing::Level;
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Args)]
pub struct LogFlags {
    /// The form of the log on standard error
    #[arg(long, env = "TRIVEIL_LOG_FORMAT", value_enum, default_value = "text")]
    log_format: LogFormat,
    /// The least level that is logged
    #[arg(long, env = "TRIVEIL_LOG_LEVEL", default_value = "info", value_parser = ["error", "warn", "info", "debug"])]
    log_level: String,
}

impl LogFlags {
    pub fn start(&self) -> anyhow::Result<()> {
        // Libraries stay silent below errors: at lower levels some of them log headers.
        let filter = Targets::new()
            .with_default(Level::ERROR)
            .with_target("triveil", self.log_level.parse::<Level>()?);
        let logs = tracing_subscriber::fmt::layer()
            .with_target(false)
            .with_writer(io::stderr)
            .log_internal_errors(false);
        let logs = match self.log_format {
            LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).boxed(),
            LogFormat::Json => logs.json().flatten_event(true).boxed(),
        };
        tracing_subscriber::registry().with(logs).with(filter).init();
        Ok(())
    }
}
