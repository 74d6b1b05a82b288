//! Simulated users, who run the real client's code, and connections that can be measured.

use std::{
    io,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use sha2::{Digest, Sha256};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tonic::transport::Endpoint;

use super::Observer;
use crate::{
    ConnectOptions, Connection, Contacts, Error, Journal, Participant, Policy, Storage, Survey, Token,
    conduct::Conduct, connection::endpoint, participant::User,
};

/// A user under the laboratory policy: no limits, no time padding, and `published` is accepted.
/// With a `seed`, her draws follow from it and her handle, and so hide nothing.
pub fn simulated_user(token: Token, contacts: Contacts, journal: Journal, seed: Option<u64>) -> Participant {
    let own_seed = |seed: u64| {
        Sha256::new().chain_update(seed.to_le_bytes()).chain_update(token.handle().as_str()).finalize().into()
    };
    let conduct = Conduct::Laboratory(seed.map(own_seed));
    let policy = Policy {
        max_epsilon: f64::INFINITY,
        max_total_epsilon: f64::INFINITY,
        max_download_bytes: u64::MAX,
        max_upload_bytes: u64::MAX,
    };
    Participant(Arc::new(User { token, contacts, journal, policy, looked_up: Default::default(), conduct }))
}

/// Downloads the survey's roster ahead of any step, so that its bytes can be counted apart.
pub async fn fetch_roster(user: &Participant, connection: &Connection, survey: &Survey) -> Result<(), Error> {
    survey.roster(&user.calls(connection), u64::MAX).await.map(drop)
}

/// All that the server said of a survey.
pub fn state(survey: &Survey) -> &triveil_proto::Survey {
    &survey.state
}

/// The same connection, with calls that give up after `patience`.
pub fn with_patience(connection: &Connection, patience: Duration) -> Connection {
    Connection { patience, ..connection.clone() }
}

/// A journal that lasts as long as the process.
#[derive(Default)]
pub struct MemoryStorage(Mutex<Option<Vec<u8>>>);

impl Storage for MemoryStorage {
    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0.lock().unwrap_or_else(PoisonError::into_inner).clone())
    }

    fn replace(&self, old: Option<&[u8]>, new: &[u8]) -> io::Result<bool> {
        let mut bytes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let unchanged = bytes.as_deref() == old;
        if unchanged {
            *bytes = Some(new.to_vec());
        }
        Ok(unchanged)
    }
}

/// Makes many connections to one server.
#[derive(Clone)]
pub struct Dialer {
    endpoint: Endpoint,
    options: ConnectOptions,
}

impl Dialer {
    /// Checks the address and loads the certificates, once.
    pub fn new(url: &str, options: &ConnectOptions) -> Result<Self, Error> {
        Ok(Self { endpoint: endpoint(url, options)?, options: options.clone() })
    }

    /// A connection whose sockets pass through `wrap`, and whose calls `observer` hears of.
    pub fn connect<S: AsyncRead + AsyncWrite + Send + Unpin + 'static>(
        &self,
        observer: Option<Arc<dyn Observer>>,
        wrap: impl Fn(TcpStream) -> S + Clone + Send + 'static,
    ) -> Connection {
        Connection { observer, ..Connection::over(&self.endpoint, &self.options, wrap) }
    }
}
