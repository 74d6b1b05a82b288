//! A server's settings.

use std::{
    net::{Ipv4Addr, SocketAddr},
    num::NonZeroU32,
    path::PathBuf,
    time::Duration,
};

use crate::{Clock, secrets::DEFAULT_AUDIENCE, sign_in::SignIn};

/// What a server refuses to go past.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most users in one survey.
    pub users: u32,
    /// The longest row, in bytes. A survey's own bound is usually far lower.
    pub row_bytes: u64,
    /// The most memory for the encoded E′ of all open surveys, in bytes.
    pub graph_bytes: u64,
    /// The most connections that are served at once.
    pub connections: u32,
    /// The most connections beyond those that are kept open, to be told that the server is busy.
    pub lobby: u32,
    /// The most calls at once on one connection.
    pub streams: u32,
    /// The most calls that one user makes in a minute.
    pub calls_per_minute: NonZeroU32,
    /// How long a call or a connection may go without any progress.
    pub stall: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            users: 2_000_000,
            row_bytes: 4_000_000,
            graph_bytes: 8_000_000_000,
            connections: 16_000,
            lobby: 32_000,
            streams: 100,
            calls_per_minute: NonZeroU32::new(240).expect("it is not zero"),
            stall: Duration::from_secs(60),
        }
    }
}

/// A certificate chain and its key, in PEM.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    /// The chain, the server's own certificate first.
    pub certificate: PathBuf,
    /// The private key.
    pub key: PathBuf,
}

/// All that a server is told. It has no `Debug`, for the store's address may hold a password.
#[derive(Clone)]
pub struct Config {
    /// The folder of the secrets and of the embedded store.
    pub data: PathBuf,
    /// A PostgreSQL address, in place of the embedded store.
    pub store: Option<String>,
    /// Where gRPC is served.
    pub listen: SocketAddr,
    /// Where metrics, health and the status page are served.
    pub ops_listen: Option<SocketAddr>,
    /// Serves TLS.
    pub tls: Option<TlsFiles>,
    /// Allows cleartext beyond loopback.
    pub allow_cleartext: bool,
    /// Each trusted domain, with a file that holds its public key.
    pub issuers: Vec<(String, PathBuf)>,
    /// Whether the key in `data` may vouch for any account.
    pub local_issuer: bool,
    /// The `aud` that tokens must name.
    pub audience: String,
    /// Who may get a token by signing in.
    pub sign_in: SignIn,
    /// How long rows and reports outlive their survey.
    pub retention: Duration,
    /// The limits.
    pub limits: Limits,
    /// The clock.
    pub clock: Clock,
}

impl Config {
    /// The default time for which rows and reports outlive their survey.
    pub const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);

    /// A server on a free loopback port, with its store in `data`.
    pub fn local(data: impl Into<PathBuf>) -> Self {
        Self {
            data: data.into(),
            store: None,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            ops_listen: None,
            tls: None,
            allow_cleartext: false,
            issuers: Vec::new(),
            local_issuer: true,
            audience: DEFAULT_AUDIENCE.to_owned(),
            sign_in: SignIn::default(),
            retention: Self::RETENTION,
            limits: Limits::default(),
            clock: Clock::default(),
        }
    }
}
