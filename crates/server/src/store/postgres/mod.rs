//! What only PostgreSQL needs: its address, its TLS, and a check for poolers.

mod address;
#[cfg(unix)]
mod relay;

use std::sync::Arc;

use sqlx::{ConnectOptions, Connection, Row, any::AnyConnectOptions};

use self::address::{Address, Security};
#[cfg(unix)]
pub(super) use self::relay::Relay;
use super::{StoreError, connection::timed};

#[cfg(not(unix))]
pub(super) enum Relay {}

/// The address for the driver, and the relay that must live as long as its connections.
pub(super) fn driver_url(text: &str) -> Result<(String, Option<Relay>), StoreError> {
    let Address { mut url, security } = Address::parse(text, |name| std::env::var(name).ok())?;
    let (mode, relay) = match security {
        Security::Driver(mode) => (mode, None),
        #[cfg(unix)]
        Security::OwnRoots(settings) => {
            let relay = Relay::start(&settings)?;
            url.query_pairs_mut().append_pair("host", &relay.folder().to_string_lossy());
            ("disable", Some(relay))
        }
        #[cfg(not(unix))]
        Security::OwnRoots(_) => return Err(StoreError::Setup("sslrootcert works only on Unix".into())),
    };
    url.query_pairs_mut().append_pair("sslmode", mode);
    // The driver would take the variable's `system` for a file's name.
    if std::env::var_os("PGSSLROOTCERT").is_some_and(|roots| roots == "system") {
        url.query_pairs_mut().append_pair("sslrootcert", if cfg!(windows) { "NUL" } else { "/dev/null" });
    }
    Ok((url.into(), relay))
}

/// Refuses a pooler that moves a connection between server processes. Settings and prepared statements
/// would stay behind, and parameters could be bound to another client's statement.
pub(super) async fn require_sessions(options: &AnyConnectOptions, name: &Arc<str>) -> Result<(), StoreError> {
    let check = async {
        let (mut connections, mut seen) = ([options.connect().await?, options.connect().await?], Vec::new());
        // Whether a pooler reuses its newest server or takes them in turn, this order shows it.
        for which in [0, 0, 1, 0, 1, 1] {
            let row =
                sqlx::raw_sql("SELECT pg_backend_pid()::text").fetch_one(&mut connections[which]).await?;
            seen.push((which, row.try_get::<String, _>(0)?));
        }
        for connection in connections {
            connection.close().await?;
        }
        Ok(seen.iter().all(|a| seen.iter().all(|b| (a.0 == b.0) == (a.1 == b.1))))
    };
    timed(name, check).await?.then_some(()).ok_or_else(|| {
        StoreError::Setup(
            "the store is behind a pooler that shares its sessions: connect to PostgreSQL itself, \
             or set PgBouncer's pool_mode = session"
                .into(),
        )
    })
}

/// Checks a `postgres://` address as the store's own is checked, for a home that reads its server's database.
/// Gives the address for the driver, and what must live as long as its connections. It needs a tokio runtime.
pub fn checked_url(text: &str) -> Result<(String, Box<dyn std::any::Any>), StoreError> {
    driver_url(text).map(|(url, relay)| (url, Box::new(relay) as _))
}
