//! The simulated users of a graph: who they are, whom each knows, and who stays away.

use std::str::FromStr;

use rayon::prelude::*;
use triveil_client::{
    Contacts, FriendList, Handle, Journal, ListError, Participant, Token,
    internal::{MemoryStorage, simulated_user},
};
use triveil_core::{hash::mix64, roster::UserKey};
use triveil_proto::{Phase, Terms};

use super::Load;
use crate::graph::Graph;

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

    fn user(self, member: usize) -> usize {
        member * self.of + self.own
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

/// Every user's handle, and the token and friends of those in this process.
pub struct Population {
    handles: Vec<Handle>,
    shard: Shard,
    members: Vec<(Token, Contacts)>,
}

impl Population {
    /// The handle of the graph's `user`. The zeros make handles sort as their numbers do.
    pub fn handle(user: usize) -> Handle {
        Handle::parse(&format!("u{user:08}@lab.example")).expect("it has the form user@domain")
    }

    /// Gives each user in `shard` her own friends, and a token from `issue`.
    pub fn new(
        graph: &Graph,
        shard: Shard,
        issue: impl Fn(&Handle) -> Token + Sync,
    ) -> Result<Self, ListError> {
        let handles: Vec<Handle> = (0..graph.users()).map(Self::handle).collect();
        let member = |member: usize| {
            let user = shard.user(member);
            let friends =
                graph.neighbours(user as u32).iter().map(|&friend| handles[friend as usize].clone());
            Ok((issue(&handles[user]), Contacts::friends(FriendList::new(friends)?)))
        };
        let count = graph.users().saturating_sub(shard.own).div_ceil(shard.of);
        let members = (0..count).into_par_iter().map(member).collect::<Result<_, ListError>>()?;
        Ok(Self { handles, shard, members })
    }

    /// This process's users, each with an empty journal.
    pub(super) fn participants(&self, seed: Option<u64>) -> impl Iterator<Item = Participant> {
        self.members.iter().map(move |(token, contacts)| {
            simulated_user(token.clone(), contacts.clone(), Journal::new(MemoryStorage::default()), seed)
        })
    }

    /// Who stays away follows from the survey's salt, so all processes agree on it.
    pub(super) fn absences(&self, terms: &Terms, load: &Load) -> Absences {
        let mut first_missed = vec![Phase::Done; self.handles.len()];
        let key = |user: usize| u128::from_be_bytes(UserKey::new(&terms.salt, &self.handles[user]).0);
        if load.dropout > 0.0 {
            for (user, missed) in first_missed.iter_mut().enumerate() {
                // The key's low half, for its high half decides her rank.
                let misses = |round: &Phase| {
                    (mix64(key(user) as u64 ^ *round as u64) as f64) < load.dropout * 2f64.powi(64)
                };
                *missed = [Phase::RoundOne, Phase::RoundTwo].into_iter().find(misses).unwrap_or(Phase::Done);
            }
        }
        if load.drop_largest > 0.0 {
            let mut ranked: Vec<usize> =
                (0..first_missed.len()).filter(|&user| first_missed[user] > Phase::RoundOne).collect();
            ranked.sort_by_cached_key(|&user| std::cmp::Reverse(key(user)));
            ranked.truncate((ranked.len() as f64 * load.drop_largest) as usize);
            ranked.into_iter().for_each(|user| first_missed[user] = Phase::RoundTwo);
        }
        Absences { first_missed, shard: self.shard }
    }
}

pub(super) struct Absences {
    /// For each user of the graph, the first phase that she misses.
    first_missed: Vec<Phase>,
    shard: Shard,
}

impl Absences {
    pub(super) fn answers(&self, member: usize, phase: Phase) -> bool {
        phase < self.first_missed[self.shard.user(member)]
    }

    pub(super) fn failed(&mut self, member: usize, phase: Phase) {
        self.first_missed[self.shard.user(member)] = phase;
    }

    /// The graph's users who sent a row.
    pub(super) fn participants(&self) -> Vec<u32> {
        (0..)
            .zip(&self.first_missed)
            .filter(|(_, missed)| **missed > Phase::RoundOne)
            .map(|(user, _)| user)
            .collect()
    }
}
