//! The simulated users of a graph: who they are, whom each knows, and who speaks for her.

use std::{str::FromStr, sync::Arc};

use rayon::prelude::*;
use triveil_client::{Contacts, FriendList, Handle, ListError, Token};

use crate::{
    crowd::{Crowd, Role},
    graph::Graph,
};

/// One of several processes that split a graph's users between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 0.
    own: usize,
    of: usize,
}

impl Shard {
    /// The only process.
    pub const WHOLE: Self = Self { own: 0, of: 1 };

    fn plays(self, number: usize) -> bool {
        number % self.of == self.own
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(own, of)| own.trim().parse().ok().zip(of.trim().parse().ok()));
        let numbers = numbers.filter(|&(own, of): &(u16, u16)| (1..=of).contains(&own));
        numbers
            .map(|(own, of)| Self { own: usize::from(own) - 1, of: of.into() })
            .ok_or("expected K/N, such as 1/2")
    }
}

/// Signs tokens.
pub trait Signer: Sync {
    /// A user's token.
    fn user(&self, handle: &Handle) -> Token;

    /// The token of the home of `domain`.
    fn home(&self, domain: &str) -> String;
}

/// One client.
pub(super) enum Party {
    User { user: u32, token: Token, contacts: Contacts, lies: bool },
    Home { domain: String, token: String, users: Arc<[u32]> },
}

/// Every user's handle, and the clients in this process.
pub struct Population {
    pub(super) graph: Arc<Graph>,
    pub(super) handles: Arc<[Handle]>,
    /// The homes come first.
    pub(super) parties: Vec<Party>,
}

fn domain(role: Role) -> String {
    if let Role::Through(home) = role { format!("h{}.lab.example", home + 1) } else { "lab.example".into() }
}

impl Population {
    /// The handle of the graph's `user` if she is on her own. The zeros make handles sort as their numbers do.
    pub fn handle(user: usize) -> Handle {
        Self::handle_at(user, &domain(Role::Own))
    }

    fn handle_at(user: usize, domain: &str) -> Handle {
        Handle::parse(&format!("u{user:08}@{domain}")).expect("it has the form user@domain")
    }

    /// The handle of each of `users`, placed as `crowd` and `seed` say.
    pub fn handles(crowd: Crowd, users: usize, seed: u64) -> Vec<Handle> {
        let roles = crowd.roles(users, seed);
        roles.par_iter().enumerate().map(|(user, &role)| Self::handle_at(user, &domain(role))).collect()
    }

    /// Places the users as `crowd` and `seed` say, and gives each client in `shard` a token and its friends.
    pub fn new(
        graph: Arc<Graph>,
        crowd: Crowd,
        seed: u64,
        shard: Shard,
        signer: &impl Signer,
    ) -> Result<Self, ListError> {
        let (roles, handles) = (crowd.roles(graph.users(), seed), Self::handles(crowd, graph.users(), seed));
        let (mut homes, mut own) =
            (vec![Vec::new(); crowd.homes.map_or(0, |homes| homes.count as usize)], Vec::new());
        for (&role, user) in roles.iter().zip(0..) {
            match role {
                Role::Through(home) => homes[home as usize].push(user),
                _ => own.extend(shard.plays(user as usize).then_some(user)),
            }
        }
        let home = |(users, home): (Vec<u32>, u32)| {
            let domain = domain(Role::Through(home));
            (!users.is_empty() && shard.plays(home as usize)).then(|| Party::Home {
                token: signer.home(&domain),
                domain,
                users: users.into(),
            })
        };
        let user = |user: u32| {
            let friends = graph.neighbours(user).iter().map(|&friend| handles[friend as usize].clone());
            let (token, contacts) =
                (signer.user(&handles[user as usize]), Contacts::friends(FriendList::new(friends)?));
            Ok(Party::User { user, token, contacts, lies: roles[user as usize] == Role::Liar })
        };
        let users: Vec<Party> = own.into_par_iter().map(user).collect::<Result<_, ListError>>()?;
        let parties = homes.into_iter().zip(0..).filter_map(home).chain(users).collect();
        Ok(Self { graph, handles: handles.into(), parties })
    }
}
