//! Starts a server's parts, and stops them.

use std::{error::Error, io, net::SocketAddr, path::PathBuf, sync::Arc, time::Duration};

use tokio::{net::TcpListener, task::JoinSet, time::sleep};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic_health::{ServingStatus, server::HealthReporter};
use triveil_proto::v1::{admin_service_server, participant_service_server};

use crate::{
    Config, StoreError,
    auth::Auth,
    net::{self, Frontend},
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
    Listen(SocketAddr, #[source] io::Error),
    /// The certificate or its key is unusable.
    #[error("{path}: {1}", path = .0.display())]
    Tls(PathBuf, #[source] Box<dyn Error + Send + Sync>),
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
    frontend: Arc<Frontend>,
    tasks: JoinSet<()>,
}

fn listen(address: SocketAddr) -> Result<(SocketAddr, TcpListener), StartError> {
    net::bind(address)
        .and_then(|it| Ok((it.local_addr()?, it)))
        .map_err(|error| StartError::Listen(address, error))
}

/// Opens the store, and says if it and the issuer's key have not been together before.
async fn open_store(config: &Config, key_is_new: bool) -> Result<Store, StartError> {
    let (store, store_is_new) = match &config.store {
        Some(url) => (Store::postgres(url).await?, false),
        None => Store::embedded(&config.data).await?,
    };
    if store_is_new && !key_is_new {
        tracing::warn!(
            "{} was missing beside the server's keys, so it starts empty: if it had surveys, restore it from a backup",
            store.name()
        );
    }
    if !config.local_issuer {
        return Ok(store);
    }
    let (key, known) = (secrets::local_public_key(&config.data)?.to_bytes(), store.issuer_key().await?);
    if known.as_deref() != Some(&key) {
        if known.is_some() || (key_is_new && !store.newest_surveys(1).await?.is_empty()) {
            tracing::error!(
                "{} {}, so every token that the old key signed is now refused: \
                 restore the file from a backup or another replica and start again, or issue new tokens",
                config.data.join(secrets::ISSUER_KEY_FILE).display(),
                if key_is_new {
                    "was missing and has been made anew"
                } else {
                    "is not the key that this store last saw"
                },
            );
        }
        store.set_issuer_key(&key).await?;
    }
    Ok(store)
}

impl Server {
    /// Opens the store and starts to serve. It needs tokio's multi-threaded runtime.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        if config.tls.is_none() && !config.allow_cleartext && !config.listen.ip().is_loopback() {
            return Err(StartError::Cleartext(config.listen));
        }
        let tls = config.tls.as_ref().map(net::tls::acceptor).transpose()?;
        let key_is_new = secrets::create_missing(&config.data)?;
        let auth = Arc::new(Auth::new(&config)?);
        let store = open_store(&config, key_is_new).await?;
        auth.read_admissions(&store).await?;
        let (address, listener) = listen(config.listen)?;
        let (ops_address, ops_listener) = config.ops_listen.map(listen).transpose()?.unzip();

        let surveys = Arc::new(Surveys::new(store, config.clock.clone(), config.limits));
        // A store that takes no writes leaves the server unready, and its results can still be read.
        let _ = surveys.now_after_outages().await;
        let (batcher, writer) = Batcher::new(surveys.clone());
        let (reporter, health) = tonic_health::server::health_reporter();
        let routes = Services::new(auth.clone(), surveys.clone(), batcher).into_routes(health);
        let frontend = Arc::new(Frontend {
            routes: sign_in::add_to(routes, &config)?.prepare(),
            surveys: surveys.clone(),
            tls,
            draining: CancellationToken::new(),
            stopped: CancellationToken::new(),
            connections: TaskTracker::new(),
        });
        let ready = frontend.is_ready();
        report_health(&reporter, ready).await;
        let mut tasks = JoinSet::new();
        tasks.spawn(writer);
        tasks.spawn(follow_admissions(surveys.store.clone(), auth.clone()));
        tasks.spawn(surveys.clone().run_heartbeat());
        tasks.spawn(surveys.clone().run_lifecycle());
        tasks.spawn(surveys.clone().run_retention(config.retention));
        tasks.spawn(run_upkeep(frontend.clone(), auth, reporter, ready));
        tasks.spawn(frontend.clone().accept(listener));
        if let Some(listener) = ops_listener {
            tasks.spawn(ops::serve(listener, frontend.clone()));
        }
        Ok(Self { address, ops_address, frontend, tasks })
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
        self.frontend.draining.cancel();
        self.frontend.connections.close();
        let _ = tokio::time::timeout(DRAIN, self.frontend.connections.wait()).await;
        self.frontend.stopped.cancel();
        self.tasks.shutdown().await;
        self.frontend.surveys.store.close().await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.frontend.stopped.cancel();
    }
}

impl Frontend {
    /// Whether a load balancer should send calls here.
    pub(crate) fn is_ready(&self) -> bool {
        self.surveys.store_fault().is_none() && !self.draining.is_cancelled()
    }
}

/// Picks up what the operator has decided through another replica.
async fn follow_admissions(store: Store, auth: Arc<Auth>) {
    loop {
        sleep(Duration::from_secs(1)).await;
        let _ = auth.read_admissions(&store).await;
    }
}

async fn report_health(reporter: &HealthReporter, ready: bool) {
    let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", participant_service_server::SERVICE_NAME, admin_service_server::SERVICE_NAME] {
        reporter.set_service_status(service, status).await;
    }
}

async fn run_upkeep(frontend: Arc<Frontend>, auth: Arc<Auth>, reporter: HealthReporter, mut ready: bool) {
    loop {
        for _ in 0..20 {
            sleep(Duration::from_millis(250)).await;
            if ready != frontend.is_ready() {
                ready = !ready;
                report_health(&reporter, ready).await;
            }
        }
        let auth = auth.clone();
        let _ = tokio::task::spawn_blocking(move || auth.forget_idle_callers()).await;
    }
}
