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
use triveil_core::{respond::largest_report, roster::UserKey};

use super::Observer;
use crate::{
    ConnectOptions, Connection, Contacts, Error, FriendList, Handle, Journal, Participant, Policy, Progress,
    Relation, Storage, Survey, Token, connection::endpoint, mode::Mode, user::User,
};

/// No time padding, and `published` is accepted. With a `seed`, the draws follow from it and `name`,
/// and so hide nothing.
pub fn simulated_mode(seed: Option<u64>, name: &str) -> Mode {
    Mode::Simulated(
        seed.map(|seed| Sha256::new().chain_update(seed.to_le_bytes()).chain_update(name).finalize().into()),
    )
}

/// A policy without limits.
pub fn open_policy() -> Policy {
    Policy {
        max_epsilon: f64::INFINITY,
        max_total_epsilon: f64::INFINITY,
        renews_yearly: false,
        max_download_bytes: u64::MAX,
        max_upload_bytes: u64::MAX,
    }
}

/// A user in [`simulated_mode`], with the [`open_policy`].
pub fn simulated_user(token: Token, contacts: Contacts, journal: Journal, seed: Option<u64>) -> Participant {
    let (mode, friends) =
        (simulated_mode(seed, token.handle().as_str()), move |relation| contacts.under(relation));
    Participant(Arc::new(User { token, friends: Box::new(friends), journal, policy: open_policy(), mode }))
}

/// A real user who calls `friends` each time that she touches her list.
pub fn watched_user(
    token: Token,
    journal: Journal,
    friends: impl Fn(Relation) -> FriendList + Send + Sync + 'static,
) -> Participant {
    let (friends, policy) = (Box::new(friends), Policy::default());
    Participant(Arc::new(User { token, friends, journal, policy, mode: Mode::Private }))
}

/// Takes round 2 as a liar: she sends the largest report that the server accepts after her row.
pub async fn lie(user: &Participant, connection: &Connection, survey: &Survey) -> Result<Progress, Error> {
    let account = user.account(survey);
    if let Some((roster, index)) = account.place(&user.calls(connection)).await?
        && let Some(row) = account.save(|entry| entry.row.clone())?
        && let Some(report) = largest_report(&survey.terms().parameters, roster.users(), index, &row.into())
    {
        account.keep_report(report.into())?;
    }
    user.step(connection, survey).await
}

/// The index of `handle`, once the survey's roster is downloaded.
pub fn index_of(survey: &Survey, handle: &Handle) -> Option<u32> {
    survey.roster.get()?.index(UserKey::new(&survey.terms().salt, handle))
}

/// Downloads the survey's roster ahead of any step, so that its bytes can be counted apart.
pub async fn fetch_roster(user: &Participant, connection: &Connection, survey: &Survey) -> Result<(), Error> {
    user.calls(connection).roster(survey, u64::MAX).await.map(drop)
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
