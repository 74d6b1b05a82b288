//! `triveil serve`: the server's flags, its logs and its signals.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    num::NonZeroU32,
    path::PathBuf,
    time::Duration,
};

use anyhow::{bail, ensure};
use clap::{builder::BoolishValueParser, value_parser};
use triveil_server::{Config, Limits, Server, TlsFiles, secrets::DEFAULT_AUDIENCE};

use crate::{
    flags,
    logs::LogFlags,
    open_files::{self, OTHER_FILES},
    remote::DEFAULT_DATA,
    sign_in::SignInFlags,
};

/// The fewest connections past the limit that can be told so, if the open-file limit allows.
const LEAST_LOBBY: u64 = 1024;

/// Runs the server
#[derive(clap::Args)]
pub struct Command {
    /// The folder for the embedded store, and for the admin token and issuer key made at first start
    #[arg(long, env = "TRIVEIL_DATA_DIR", value_name = "DIR", default_value = DEFAULT_DATA)]
    data: PathBuf,
    /// Where gRPC is served
    #[arg(long, env = "TRIVEIL_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7350", value_parser = address)]
    listen: SocketAddr,
    /// Where metrics, health and the status page are served [default: loopback, the next port]
    #[arg(long, env = "TRIVEIL_OPS_LISTEN", value_name = "ADDR", value_parser = address)]
    ops_listen: Option<SocketAddr>,
    /// A postgres:// address, in place of the embedded store
    #[arg(long, env = "TRIVEIL_STORE", value_name = "URL", hide_env_values = true)]
    store: Option<String>,
    /// The certificate chain, in PEM
    #[arg(long, env = "TRIVEIL_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, env = "TRIVEIL_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Serve without TLS beyond loopback, as behind a proxy on a private network
    #[arg(long, env = "TRIVEIL_ALLOW_CLEARTEXT", value_parser = BoolishValueParser::new())]
    allow_cleartext: bool,
    /// Trust the Ed25519 public key in FILE for the accounts of DOMAIN. Repeat it for each
    #[arg(long, env = "TRIVEIL_ISSUERS", value_name = "DOMAIN=FILE", value_delimiter = ',', value_parser = issuer)]
    issuer: Vec<(String, PathBuf)>,
    /// Trust only those issuers, and not the data folder's own key
    #[arg(long, env = "TRIVEIL_NO_LOCAL_ISSUER", value_parser = BoolishValueParser::new())]
    no_local_issuer: bool,
    /// The `aud` that tokens must name. Give each server its own
    #[arg(long, env = "TRIVEIL_AUDIENCE", default_value = DEFAULT_AUDIENCE)]
    audience: String,
    /// How long rows and reports are kept after their survey ends
    #[arg(long, env = "TRIVEIL_RETENTION", value_name = "TIME", value_parser = flags::duration)]
    #[arg(default_value = humantime::format_duration(Config::RETENTION).to_string())]
    retention: Duration,
    #[command(flatten)]
    logs: LogFlags,
    #[command(flatten)]
    sign_in: SignInFlags,
    #[command(flatten, next_help_heading = "Limits")]
    limits: LimitFlags,
}

#[derive(clap::Args)]
struct LimitFlags {
    /// The most users in one survey
    #[arg(long, env = "TRIVEIL_MAX_USERS", value_name = "N", default_value_t = Limits::default().users)]
    max_users: u32,
    /// The longest row
    #[arg(long, env = "TRIVEIL_MAX_ROW_SIZE", value_name = "SIZE", value_parser = flags::size)]
    #[arg(default_value = triveil_proto::text::bytes(Limits::default().row_bytes))]
    max_row_size: u64,
    /// The most memory for the rows of all open surveys
    #[arg(long, env = "TRIVEIL_MAX_GRAPH_SIZE", value_name = "SIZE", value_parser = flags::size)]
    #[arg(default_value = triveil_proto::text::bytes(Limits::default().graph_bytes))]
    max_graph_size: u64,
    /// The most connections that are served at once
    #[arg(long, env = "TRIVEIL_MAX_CONNECTIONS", value_name = "N", value_parser = value_parser!(u32).range(1..=10_000_000))]
    #[arg(default_value_t = Limits::default().connections)]
    max_connections: u32,
    /// The most calls at once on one connection
    #[arg(long, env = "TRIVEIL_MAX_STREAMS", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(default_value_t = Limits::default().streams)]
    max_streams: u32,
    /// The most calls that one user makes in a minute
    #[arg(long, env = "TRIVEIL_MAX_CALLS_PER_MINUTE", value_name = "N", default_value_t = Limits::default().calls_per_minute)]
    max_calls_per_minute: NonZeroU32,
    /// How long a call or a connection may go without progress
    #[arg(long, env = "TRIVEIL_STALL_TIMEOUT", value_name = "TIME", value_parser = flags::duration)]
    #[arg(default_value = humantime::format_duration(Limits::default().stall).to_string())]
    stall_timeout: Duration,
}

pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    text.trim()
        .replace("localhost:", "127.0.0.1:")
        .parse()
        .map_err(|_| "expected an address such as 127.0.0.1:7350")
}

fn issuer(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.split_once('=').map(|(domain, file)| (domain.into(), file.into())).ok_or("expected DOMAIN=FILE")
}

impl LimitFlags {
    fn checked(&self) -> anyhow::Result<Limits> {
        ensure!(self.stall_timeout >= Duration::from_secs(1), "--stall-timeout must be at least 1s");
        let most = u64::from(self.max_connections);
        let wanted = most + (2 * most).max(LEAST_LOBBY) + OTHER_FILES;
        let sockets = open_files::raise_limit(wanted).saturating_sub(OTHER_FILES);
        // When files are short, the lobby shrinks first.
        let connections = sockets.saturating_sub(LEAST_LOBBY).max(sockets / 2).min(most) as u32;
        if connections < self.max_connections {
            tracing::warn!(
                connections,
                "the open-file limit allows fewer connections than --max-connections: set `ulimit -n {wanted}`"
            );
        }
        Ok(Limits {
            users: self.max_users,
            row_bytes: self.max_row_size,
            graph_bytes: self.max_graph_size,
            connections,
            lobby: sockets as u32 - connections,
            streams: self.max_streams,
            calls_per_minute: self.max_calls_per_minute,
            stall: self.stall_timeout,
        })
    }
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        self.logs.start()?;
        ensure!(
            !self.no_local_issuer || !self.issuer.is_empty(),
            "--no-local-issuer needs at least one --issuer"
        );
        let stop = stop_signal()?;
        let mut server = Server::start(Config {
            sign_in: self.sign_in.checked()?,
            store: self.store.filter(|url| !url.is_empty()),
            listen: self.listen,
            ops_listen: Some(self.ops_listen.unwrap_or_else(|| default_ops_address(self.listen))),
            tls: self.tls_cert.zip(self.tls_key).map(|(certificate, key)| TlsFiles { certificate, key }),
            allow_cleartext: self.allow_cleartext,
            issuers: self.issuer,
            local_issuer: !self.no_local_issuer,
            audience: self.audience,
            retention: self.retention,
            limits: self.limits.checked()?,
            ..Config::local(self.data)
        })
        .await?;
        let ops = server.ops_address().map(|address| format!("http://{address}"));
        tracing::info!(grpc = %server.address(), ops, version = env!("CARGO_PKG_VERSION"), "listening");
        tokio::select! {
            () = stop => {}
            () = server.failed() => bail!("a part of the server has stopped; start it again, for nothing stored is lost"),
        }
        tracing::info!("shutting down");
        server.shut_down().await;
        Ok(())
    }
}

/// The port after gRPC's, or any free one if that is taken. A second server must not fail over a default.
fn default_ops_address(listen: SocketAddr) -> SocketAddr {
    let next = SocketAddr::from((
        Ipv4Addr::LOCALHOST,
        if listen.port() == 0 { 0 } else { listen.port().wrapping_add(1) },
    ));
    if std::net::TcpListener::bind(next).is_ok() { next } else { (Ipv4Addr::LOCALHOST, 0).into() }
}

/// Listens from the moment of the call, so that a signal during start-up is not lost.
#[cfg(unix)]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}

#[cfg(not(unix))]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
