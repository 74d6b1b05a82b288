//! Starts a server's parts, and stops them.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use tokio::{net::TcpListener, task::JoinSet, time::sleep};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic_health::{ServingStatus, server::HealthReporter};
use triveil_proto::v1::{admin_service_server, participant_service_server};

use crate::{
    Config, StoreError,
    auth::Auth,
    net::{self, Gate},
    ops,
    rpc::Services,
    secrets::{self, SecretError},
    sign_in,
    store::Store,
    survey::{Batcher, Surveys},
};

/// How long calls in flight get to finish at shutdown.
const DRAIN: Duration = Duration::from_secs(8);

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// Tokens would travel in the clear.
    #[error(
        "{0} is not loopback: give --tls-cert and --tls-key, or --allow-cleartext behind a proxy that does TLS"
    )]
    Cleartext(SocketAddr),
    /// The address is taken or not ours.
    #[error("cannot listen on {0}: {1}; choose another address")]
    Listen(SocketAddr, io::Error),
    /// The certificate or its key is unusable.
    #[error("{0}")]
    Tls(String),
    /// An issuer's name is not a domain.
    #[error("the issuer {0:?} is not a domain, `nostr` or a DID method such as did:plc")]
    IssuerDomain(String),
    /// A secret or a key is unusable.
    #[error(transparent)]
    Secret(#[from] SecretError),
    /// The store is unusable.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// A running server. Dropping it stops it at once, as a crash would.
pub struct Server {
    address: SocketAddr,
    ops_address: Option<SocketAddr>,
    gate: Arc<Gate>,
    tasks: JoinSet<()>,
}

fn listen(address: SocketAddr) -> Result<(SocketAddr, TcpListener), StartError> {
    net::bind(address)
        .and_then(|it| Ok((it.local_addr()?, it)))
        .map_err(|error| StartError::Listen(address, error))
}

impl Server {
    /// Opens the store and starts to serve. It needs tokio's multi-threaded runtime.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        if config.tls.is_none() && !config.allow_cleartext && !config.listen.ip().is_loopback() {
            return Err(StartError::Cleartext(config.listen));
        }
        let tls = config.tls.as_ref().map(net::tls::acceptor).transpose()?;
        secrets::create_missing(&config.data)?;
        let auth = Arc::new(Auth::new(&config)?);
        let store = Store::open(&config.data, config.store.as_deref()).await?;
        let (address, listener) = listen(config.listen)?;
        let (ops_address, ops_listener) = config.ops_listen.map(listen).transpose()?.unzip();

        let surveys = Arc::new(Surveys::new(store, config.clock.clone(), config.limits));
        let (batcher, writer) = Batcher::new(surveys.clone());
        let (reporter, health) = tonic_health::server::health_reporter();
        let routes = Services::new(auth.clone(), surveys.clone(), batcher).into_routes(health);
        let gate = Arc::new(Gate {
            routes: sign_in::add_to(routes, &config)?.prepare(),
            surveys: surveys.clone(),
            tls,
            draining: CancellationToken::new(),
            stopped: CancellationToken::new(),
            connections: TaskTracker::new(),
        });
        report_health(&reporter, true).await;
        let mut tasks = JoinSet::new();
        tasks.spawn(writer);
        tasks.spawn(surveys.clone().run_lifecycle());
        tasks.spawn(surveys.clone().run_retention(config.retention));
        tasks.spawn(keep_house(gate.clone(), auth, reporter));
        tasks.spawn(gate.clone().accept(listener));
        if let Some(listener) = ops_listener {
            tasks.spawn(ops::serve(listener, gate.clone()));
        }
        Ok(Self { address, ops_address, gate, tasks })
    }

    /// Where gRPC is served.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where the operations port is served.
    pub fn ops_address(&self) -> Option<SocketAddr> {
        self.ops_address
    }

    /// Returns if one of its parts has died, which is a bug. The process should then exit.
    pub async fn failed(&mut self) {
        self.tasks.join_next().await;
    }

    /// Takes no new calls, lets those in flight finish for a few seconds, and closes the store.
    pub async fn shut_down(mut self) {
        self.gate.draining.cancel();
        self.gate.connections.close();
        let _ = tokio::time::timeout(DRAIN, self.gate.connections.wait()).await;
        self.gate.stopped.cancel();
        self.tasks.shutdown().await;
        self.gate.surveys.store.close().await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.gate.stopped.cancel();
    }
}

impl Gate {
    /// Whether a load balancer should send calls here.
    pub(crate) fn is_ready(&self) -> bool {
        self.surveys.store_is_up.load(Relaxed) && !self.draining.is_cancelled()
    }
}

async fn report_health(reporter: &HealthReporter, ready: bool) {
    let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", participant_service_server::SERVICE_NAME, admin_service_server::SERVICE_NAME] {
        reporter.set_service_status(service, status).await;
    }
}

async fn keep_house(gate: Arc<Gate>, auth: Arc<Auth>, reporter: HealthReporter) {
    let mut ready = true;
    loop {
        for _ in 0..20 {
            sleep(Duration::from_millis(250)).await;
            if ready != gate.is_ready() {
                ready = !ready;
                report_health(&reporter, ready).await;
            }
        }
        let auth = auth.clone();
        let _ = tokio::task::spawn_blocking(move || auth.forget_idle_callers()).await;
    }
}
