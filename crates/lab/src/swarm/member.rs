//! One real client of the load generator, a user's or a home's, and the bytes that it has moved.

use std::sync::{Arc, PoisonError, RwLock, atomic::AtomicU64};

use tokio::sync::Semaphore;
use triveil_client::{
    Connection, Error, Handle, Journal, Participant, Progress, Survey,
    internal::{
        MemoryStorage, lie, open_policy, simulated_mode, simulated_user,
        steps::{self, Bearer},
    },
};
use triveil_home::{Agent, Ceiling, Follows, Home, HomeError, Unreadable};

use super::{
    absences::Absences,
    population::{Party, Population},
};
use crate::graph::Graph;

/// The homes that work at once. Each holds all its accounts' lists meanwhile.
static WORKING_HOMES: Semaphore = Semaphore::const_new(4);

/// A part of the graph, as a home's database. An account that stays away has withdrawn.
struct Residents {
    graph: Arc<Graph>,
    handles: Arc<[Handle]>,
    users: Arc<[u32]>,
    absences: Arc<RwLock<Absences>>,
}

impl Follows for Residents {
    fn accounts(&self) -> Result<Vec<Handle>, Unreadable> {
        let absences = self.absences.read().unwrap_or_else(PoisonError::into_inner);
        Ok(self
            .users
            .iter()
            .filter(|&&user| absences.answers(user))
            .map(|&it| self.handles[it as usize].clone())
            .collect())
    }

    fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), Unreadable> {
        for &user in &*self.users {
            let friends = self.graph.neighbours(user);
            // The handles lie all over the memory. Touching them together lets the cache misses overlap.
            let first_byte = |&friend: &u32| self.handles[friend as usize].as_str().as_bytes()[0];
            std::hint::black_box(friends.iter().map(first_byte).fold(0, |bits, byte| bits | byte));
            for &friend in friends {
                let (own, other) = (&self.handles[user as usize], &self.handles[friend as usize]);
                visit(own, other);
                visit(other, own);
            }
        }
        Ok(())
    }
}

enum Client {
    User { participant: Participant, user: [u32; 1], lies: bool },
    Home { agent: Agent, users: Arc<[u32]> },
}

pub(super) struct Member {
    client: Client,
    pub(super) bearer: Bearer,
    pub(super) read: AtomicU64,
    pub(super) written: AtomicU64,
}

impl Member {
    /// The client of `party`, with an empty journal.
    pub(super) fn new(
        party: &Party,
        population: &Population,
        absences: &Arc<RwLock<Absences>>,
        seed: Option<u64>,
    ) -> Result<Self, Error> {
        let journal = Journal::new(MemoryStorage::default());
        let (bearer, client) = match party {
            Party::User { user, token, contacts, lies } => {
                let participant = simulated_user(token.clone(), contacts.clone(), journal, seed);
                (steps::bearer(token), Client::User { participant, user: [*user], lies: *lies })
            }
            Party::Home { domain, token, users } => {
                let (graph, handles) = (population.graph.clone(), population.handles.clone());
                let source =
                    Arc::new(Residents { graph, handles, users: users.clone(), absences: absences.clone() });
                let home = Home {
                    source,
                    policy: open_policy(),
                    ceiling: Ceiling(Some(0)),
                    mode: simulated_mode(seed, domain),
                };
                (Bearer::new(token)?, Client::Home { agent: Agent::new(home, journal), users: users.clone() })
            }
        };
        Ok(Self { client, bearer, read: 0.into(), written: 0.into() })
    }

    /// The graph's users that it speaks for.
    pub(super) fn users(&self) -> &[u32] {
        match &self.client {
            Client::User { user, .. } => user,
            Client::Home { users, .. } => users,
        }
    }

    pub(super) async fn step(&self, connection: &Connection, survey: &Survey) -> Result<Progress, HomeError> {
        match &self.client {
            Client::User { participant, lies: true, .. } => Ok(lie(participant, connection, survey).await?),
            Client::User { participant, .. } => Ok(participant.step(connection, survey).await?),
            Client::Home { agent, .. } => {
                let _permit = WORKING_HOMES.acquire().await;
                Ok(agent.step(&steps::calls(connection, &self.bearer), survey).await?.progress)
            }
        }
    }
}
