//! `triveil home run`: the agent.

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::{Context, bail, ensure};
use serde_json::json;
use tokio::net::TcpListener;
use triveil_client::{
    Connection, Phase, Progress,
    internal::{steps::Mode, with_patience},
};
use triveil_home::{Agent, Ceiling, Home, Metrics, Watch, journal_in};
use triveil_server::secrets::{DEFAULT_AUDIENCE, Issuer};

use super::{IdentityFlags, source::SourceFlags};
use crate::{
    flags,
    logs::LogFlags,
    output::say,
    policy::PolicyFlags,
    remote::{DEFAULT_SERVER, FIRST_CONTACT, TransportFlags},
    serve::{address, stop_signal},
};

/// A token is signed for each step, and outlasts the longest.
const TOKEN_TIME: Duration = Duration::from_secs(24 * 60 * 60);

/// Takes part for every account that has agreed. No follow ever leaves this machine
#[derive(clap::Args)]
pub struct Command {
    /// The survey's server
    #[arg(long, env = "TRIVEIL_SERVER", value_name = "URL", default_value = DEFAULT_SERVER)]
    server: String,
    /// Take part in this survey and exit [default: stay, and take part in each that the limits allow]
    #[arg(long, value_name = "ID")]
    survey: Option<String>,
    #[command(flatten)]
    identity: IdentityFlags,
    /// The folder of the journal, with each account's ledger. Always use the same one, and never restore it
    #[arg(long, env = "TRIVEIL_HOME_JOURNAL", value_name = "DIR")]
    journal: PathBuf,
    /// The most follows that are ever read. Each step is padded to the time that so many take, so keep
    /// it above the "Rows read in all" of `home check` [default: 50,000 and 400 an account]
    #[arg(long, env = "TRIVEIL_HOME_MAX_FOLLOWS", value_name = "N")]
    max_follows: Option<u32>,
    /// The server's audience
    #[arg(long, env = "TRIVEIL_AUDIENCE", default_value = DEFAULT_AUDIENCE)]
    audience: String,
    #[command(flatten)]
    transport: TransportFlags,
    /// How long to keep trying when the server stops answering
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = flags::duration)]
    patience: Duration,
    /// Where /metrics and /healthz are served. Keep it from the survey's server [default: nowhere]
    #[arg(long, env = "TRIVEIL_HOME_OPS_LISTEN", value_name = "ADDR", value_parser = address)]
    ops_listen: Option<SocketAddr>,
    #[command(flatten)]
    logs: LogFlags,
    /// Print the outcome of --survey as one JSON object
    #[arg(long, requires = "survey")]
    json: bool,
    #[command(flatten, next_help_heading = "Your limits, for each account")]
    limits: PolicyFlags,
    #[command(flatten)]
    source: SourceFlags,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        self.logs.start()?;
        let domain = self.identity.domain()?;
        let issuer = Issuer::for_domain(&domain, &self.identity.key, &self.audience)
            .context("cannot use --key, which `triveil home init` makes")?;
        let (source, _relay) = self.source.source(Some(&domain))?;
        let (source, policy) = (Arc::new(source), self.limits.policy());
        let home = Home { source, policy, ceiling: Ceiling(self.max_follows), mode: Mode::Private };
        // A source that cannot be read should show now, and not when a survey opens.
        tracing::info!(
            domain,
            accounts = home.willing()?.len(),
            version = env!("CARGO_PKG_VERSION"),
            "started"
        );
        let agent = Agent::new(home, journal_in(&self.journal)?);
        crate::block_on(async {
            let connection = Connection::open(&self.server, &self.transport.options(self.patience)?)?;
            let token = Box::new(move || issuer.issue_for_home(&domain, SystemTime::now() + TOKEN_TIME));
            let (metrics, stop) = (Metrics::default(), stop_signal()?);
            let watch = Watch { agent, connection, token, metrics: metrics.clone() };
            tokio::select! {
                ended = self.take_part(watch) => ended,
                failed = self.serve(&metrics) => failed,
                () = stop => if self.survey.is_some() { bail!("interrupted; run this again to go on") } else { Ok(()) },
            }
        })
    }

    async fn serve(&self, metrics: &Metrics) -> anyhow::Result<()> {
        let Some(address) = self.ops_listen else { return std::future::pending().await };
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        tracing::info!(ops = format!("http://{}", listener.local_addr()?), "listening");
        Ok(metrics.serve(listener).await?)
    }

    async fn take_part(&self, mut watch: Watch) -> anyhow::Result<()> {
        let Some(id) = &self.survey else { match watch.all().await? {} };
        let impatient = with_patience(&watch.connection, (3 * FIRST_CONTACT).min(self.patience));
        let patient = std::mem::replace(&mut watch.connection, impatient);
        let survey = watch.survey(id).await?;
        watch.connection = patient;
        ensure!(
            Agent::suits(&survey),
            "survey {id} uses {}, and homes take part only in ranked",
            survey.mechanism()
        );

        let (step, survey) = watch.one(survey).await?;
        let is_complete = step.progress == Progress::Complete;
        if self.json {
            let progress = if is_complete { "complete" } else { "missed" };
            say(
                json!({ "survey": id, "phase": survey.phase().to_string(), "progress": progress, "accounts": step.stored }),
            )?;
        }
        match survey.phase() {
            _ if is_complete && self.json => Ok(()),
            _ if is_complete => Ok(say(format_args!("The home's part in survey {id} is complete."))?),
            Phase::Enrolment if step.sent == 0 => {
                bail!(
                    "no account can take part: none has agreed, or their budgets are spent; see `triveil home check` and `triveil home ledger`"
                )
            }
            Phase::Enrolment => bail!(
                "the server took none of the accounts: they enrolled on their own, or are withdrawn or past a cap"
            ),
            Phase::Failed => bail!("survey {id} failed: {}", survey.failure().unwrap_or_default()),
            Phase::Cancelled => bail!("survey {id} was cancelled by its operator"),
            _ => bail!(
                "survey {id} went on without this home; `triveil home ledger` shows whether it cost any privacy"
            ),
        }
    }
}
