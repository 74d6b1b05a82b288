//! `triveil run`: a whole survey over gRPC, with one client for each user of a graph.

mod view;

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::{Context, bail, ensure};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_client::{
    Connection, Handle, Phase, Token,
    internal::{Dialer, Operator},
};
use triveil_core::{MAX_USERS, mechanism::Kind, plan::Request};
use triveil_lab::{
    Truth,
    graph::{Graph, generate},
    swarm::{Load, Outcome, Population, Shard, Signer, Swarm},
};
use triveil_proto::{Terms, text, v1::Schedule};
use triveil_server::{
    Config, Limits, Server,
    secrets::{self, DEFAULT_AUDIENCE, Issuer},
};

use crate::{
    crowd::CrowdFlags,
    flags::{self, SurveyFlags},
    graph::ReadFlags,
    open_files::{self, OTHER_FILES},
    output::{self, say, tell},
    remote::{DEFAULT_DATA, FIRST_CONTACT, TransportFlags},
    serve::stop_signal,
    survey::{fresh_id, seconds},
};

/// The users and the community size of the graph that is generated when none is given.
const DEFAULT_GRAPH: (u32, u32) = (3000, 200);

/// Runs a whole survey over gRPC, with one client for each user of a graph
#[derive(clap::Args)]
pub struct Command {
    /// The graph, or - for standard input [default: a generated one]
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// Fixes every draw, the roster's salt and the sketch's hash. A seeded run hides nothing
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Print one JSON object for each setting
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    survey: SurveyFlags,
    #[command(flatten)]
    crowd: CrowdFlags,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten, next_help_heading = "The server")]
    remote: RemoteFlags,
    #[command(flatten, next_help_heading = "The load")]
    load: LoadFlags,
}

#[derive(clap::Args)]
struct RemoteFlags {
    /// A running server [default: one of its own, on loopback]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// The server's data folder, with its admin token and issuer key [default: a temporary one, or triveil-data with --server]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The server's audience
    #[arg(long, env = "TRIVEIL_AUDIENCE", default_value = DEFAULT_AUDIENCE)]
    audience: String,
    #[command(flatten)]
    transport: TransportFlags,
    /// Share this survey with others, creating it if need be. Its phases then end by themselves
    #[arg(long = "survey", value_name = "ID", requires = "server")]
    shared: Option<String>,
    /// Play only the K-th of every N users, such as 1/2
    #[arg(long, value_name = "K/N", requires = "shared")]
    shard: Option<Shard>,
    /// The longest that each phase lasts
    #[arg(long, value_name = "TIME", default_value = "6h", value_parser = flags::duration)]
    phase_time: Duration,
    /// How long a client keeps trying when the server stops answering
    #[arg(long, value_name = "TIME", default_value = "3m", value_parser = flags::duration)]
    patience: Duration,
}

#[derive(clap::Args)]
struct LoadFlags {
    /// The connections. Each serves one user at a time
    #[arg(long, value_name = "N", default_value = "256", value_parser = clap::value_parser!(u32).range(1..))]
    concurrency: u32,
    /// The time over which the connections open
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = flags::duration)]
    ramp_up: Duration,
    /// The most that one client moves each way, such as 20Mbps or 500kB/s
    #[arg(long, value_name = "RATE", value_parser = bandwidth)]
    bandwidth: Option<u64>,
    /// The chance that a user misses each round
    #[arg(long, value_name = "P", default_value = "0", value_parser = flags::share, allow_negative_numbers = true)]
    dropout: f64,
    /// The share of users, those with the largest downloads, who miss round 2
    #[arg(long, value_name = "P", default_value = "0", value_parser = flags::share, allow_negative_numbers = true)]
    drop_largest: f64,
    /// Also print rates, latencies, retries and errors. JSON always has them
    #[arg(long)]
    stats: bool,
}

/// Bytes a second.
fn bandwidth(text: &str) -> Result<u64, &'static str> {
    let rate = match text.trim().strip_suffix("bps").or_else(|| text.trim().strip_suffix("bit/s")) {
        Some(bits) => flags::size(bits).map(|bits| bits / 8),
        None => flags::size(text.trim().trim_end_matches("/s")),
    };
    rate.ok().filter(|&rate| rate > 0).ok_or("expected a rate such as 20Mbps or 500kB/s")
}

/// Signs tokens that last until this time.
struct Tokens(Issuer, SystemTime);

impl Signer for Tokens {
    fn user(&self, handle: &Handle) -> Token {
        self.0.issue(handle, self.1).parse().expect("an issued token is well formed")
    }

    fn home(&self, domain: &str) -> String {
        self.0.issue_for_home(domain, self.1)
    }
}

/// A finished survey, and the counts of the graph among its participants.
struct Finished {
    outcome: Outcome,
    truth: Truth,
    users: usize,
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let requests = self.survey.requests(&self.crowd.homes.default_choices())?;
        ensure!(
            self.remote.shared.is_none() || requests.len() == 1,
            "--survey names one survey: give one --mechanism"
        );
        let graph = Arc::new(match &self.graph {
            Some(path) => self.read.load(path)?,
            None => generate::communities(DEFAULT_GRAPH.0, DEFAULT_GRAPH.1, 1),
        });
        ensure!(
            graph.users() <= MAX_USERS as usize,
            "a survey holds at most {MAX_USERS} users: use a part of the graph"
        );
        let all_terms =
            requests.iter().map(|request| self.terms(request, &graph)).collect::<anyhow::Result<Vec<_>>>()?;
        self.reserve_files(&graph)?;

        // Dropped on a signal too, which removes the temporary store.
        let temporary = self
            .remote
            .server
            .is_none()
            .then(tempfile::tempdir)
            .transpose()
            .context("cannot make a temporary folder")?;
        let default_data = temporary.as_ref().map_or(DEFAULT_DATA.into(), |folder| folder.path().to_owned());
        let data = self.remote.data.clone().unwrap_or(default_data);
        let own = match self.remote.server {
            Some(_) => None,
            None => {
                let limits = Limits { users: MAX_USERS, connections: u32::MAX >> 4, ..Limits::default() };
                Some(
                    Server::start(Config {
                        limits,
                        audience: self.remote.audience.clone(),
                        ..Config::local(&data)
                    })
                    .await?,
                )
            }
        };
        let url = own.as_ref().map(|own| format!("http://{}", own.address())).or(self.remote.server.clone());
        let finished = tokio::select! {
            finished = self.survey_each(url.as_deref().unwrap_or_default(), &data, &graph, &all_terms) => finished?,
            () = stop_signal()? => bail!("interrupted"),
        };
        if let Some(own) = own {
            own.shut_down().await;
        }
        if !self.json {
            view::print(&graph, &finished, self.load.stats)?;
        }
        finished.iter().try_for_each(Finished::check)
    }

    fn terms(&self, request: &Request, graph: &Graph) -> anyhow::Result<Terms> {
        let mut public = self.seed.map_or_else(rand::make_rng, ChaCha8Rng::seed_from_u64);
        let max_degree = request.max_degree.or(Some(graph.max_degree().max(1)));
        Ok(Terms {
            id: self.remote.shared.clone().unwrap_or_else(|| format!("run-{}", fresh_id())),
            name: "triveil run".into(),
            mutual: true,
            salt: public.random(),
            parameters: Request {
                seed: public.random(),
                max_degree,
                homes: self.crowd.homes.homes(),
                ..*request
            }
            .resolve(graph.size())?,
            expected: graph.size(),
            max_users: (graph.users() as u32).max(3),
            max_download: request.max_download,
        })
    }

    fn reserve_files(&self, graph: &Graph) -> anyhow::Result<()> {
        let connections = u64::from(self.load.concurrency).min(graph.users() as u64);
        let wanted = connections * if self.remote.server.is_some() { 1 } else { 2 } + OTHER_FILES;
        // Reconnecting clients hold two sockets for a moment, so more is asked for than is needed.
        let allowed = open_files::raise_limit(2 * wanted);
        ensure!(
            allowed >= wanted,
            "{connections} connections need {wanted} open files, and the limit is {allowed}: set `ulimit -n {wanted}`, or lower --concurrency"
        );
        Ok(())
    }

    async fn survey_each(
        &self,
        url: &str,
        data: &std::path::Path,
        graph: &Arc<Graph>,
        all_terms: &[Terms],
    ) -> anyhow::Result<Vec<Finished>> {
        let (admin_token, issuer) =
            (secrets::admin_token(data)?, Issuer::local(data, &self.remote.audience)?);
        let transport = &self.remote.transport;
        Operator::new(Connection::open(url, &transport.options(3 * FIRST_CONTACT)?)?, &admin_token)?
            .probe()
            .await?;
        let dialer = Dialer::new(url, &transport.options(self.remote.patience)?)?;

        let expiry = SystemTime::now()
            + 4 * self.remote.phase_time * all_terms.len() as u32
            + Duration::from_secs(3600);
        // Processes that share a survey must place the users alike.
        let placement =
            self.seed.unwrap_or_else(|| if self.remote.shared.is_some() { 0 } else { rand::random() });
        let (crowd, shard) = (self.crowd.crowd(graph.users())?, self.remote.shard.unwrap_or(Shard::WHOLE));
        let population = Population::new(graph.clone(), crowd, placement, shard, &Tokens(issuer, expiry))?;
        let LoadFlags { concurrency, ramp_up, bandwidth, dropout, drop_largest, .. } = self.load;
        let shared = self.remote.shared.is_some();
        let load = Load {
            concurrency: concurrency as usize,
            ramp_up,
            bandwidth,
            dropout,
            drop_largest,
            seed: self.seed,
            shared,
        };
        let time = seconds(self.remote.phase_time);
        let schedule = Schedule {
            enrolment_seconds: time,
            round_one_seconds: time,
            round_two_seconds: time,
            min_participants: 3,
        };

        let (mut finished, mut whole) = (Vec::new(), None);
        for terms in all_terms {
            let kind = terms.parameters.settings().kind;
            let outcome = Swarm::new(&population, load, &dialer, &admin_token, watcher(kind))?
                .run(terms, schedule)
                .await?;
            let truth = match outcome.participants.len() == graph.users() {
                true => *whole.get_or_insert_with(|| Truth::of(graph)),
                false => Truth::of(&graph.induced(&outcome.participants)),
            };
            let done = Finished { outcome, truth, users: graph.users() };
            if self.json {
                say(view::json(&done))?;
            }
            finished.push(done);
        }
        Ok(finished)
    }
}

/// A bar for each phase; or, where there is no terminal, a line at its end.
fn watcher(kind: Kind) -> triveil_lab::swarm::Watcher {
    let bar = output::progress_bar(0).with_finish(indicatif::ProgressFinish::AndClear);
    Arc::new(move |phase: Phase, done: usize, of: usize| {
        if done == 1 {
            bar.reset();
            bar.set_length(of as u64);
            bar.set_message(format!("{kind}: {phase}"));
        }
        bar.set_position(done as u64);
        if done == of && bar.is_hidden() {
            tell(format_args!("{kind}: {phase}: {} clients done", text::count(of as u32)));
        }
    })
}

impl Finished {
    fn check(&self) -> anyhow::Result<()> {
        let Outcome { survey, failures, .. } = &self.outcome;
        let kind = survey.terms.parameters.settings().kind;
        if let Some(cause) = failures.first() {
            bail!("{} clients failed in the {kind} survey; the first: {cause}", failures.len());
        }
        ensure!(
            survey.phase == Phase::Done,
            "the {kind} survey has no result: {}",
            survey.failure.as_deref().unwrap_or("it was cancelled")
        );
        Ok(())
    }
}
