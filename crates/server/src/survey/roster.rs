//! Who enrolled in a survey, from the stored enrolments.

use std::{collections::HashMap, sync::Arc};

use prost::Message;
use triveil_core::{
    mechanism::Mechanism,
    roster::{Class, Place, Roster, UserKey, arrange},
};

use crate::store::{StoreError, Upload};

/// The body of a stored enrolment. It is empty where the mechanism has no noisy degree.
#[derive(Clone, Copy, Message)]
pub(crate) struct Enrolment {
    #[prost(sint32, tag = "1")]
    pub(crate) degree: i32,
    #[prost(bool, tag = "2")]
    pub(crate) through_home: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub(crate) key: UserKey,
    pub(super) degree: i32,
    /// A place in [`FrozenRoster::domains`].
    pub(super) domain: u32,
    through_home: bool,
}

/// The enrolments, as they are read.
#[derive(Default)]
pub(super) struct Enrolled {
    members: Vec<Member>,
    domains: HashMap<String, u32>,
}

impl Enrolled {
    pub(super) fn add(&mut self, upload: Upload) -> Result<(), StoreError> {
        let Enrolment { degree, through_home } = Enrolment::decode(&upload.body[..])
            .map_err(|_| StoreError::Inconsistent("an enrolment does not decode"))?;
        let next = self.domains.len() as u32;
        let domain = *self.domains.entry(upload.domain).or_insert(next);
        self.members.push(Member { key: upload.key, degree, domain, through_home });
        Ok(())
    }

    pub(super) fn freeze(self, mechanism: &Mechanism) -> FrozenRoster {
        let Self { mut members, domains: places } = self;
        members.sort_unstable_by_key(|member| member.key);
        let keys: Vec<UserKey> = members.iter().map(|member| member.key).collect();
        let bands = mechanism.bands(&members.iter().map(|member| member.degree).collect::<Vec<_>>());
        let in_key_order = bands.map(|bands| {
            bands
                .into_iter()
                .zip(&members)
                .map(|(band, it)| Class::new(band, it.through_home))
                .collect::<Vec<_>>()
        });
        let (encoded, (indices, classes)) = match in_key_order {
            Some(classes) => (Roster::encode_with_classes(&keys, &classes), arrange(&classes)),
            None => (Roster::encode(&keys), Default::default()),
        };
        let mut ranks = vec![0; indices.len()];
        indices.iter().zip(0..).for_each(|(&index, rank)| ranks[index as usize] = rank);
        let mut domains = vec![String::new(); places.len()];
        places.into_iter().for_each(|(name, place)| domains[place as usize] = name);
        let mut homes = vec![Vec::new(); domains.len()];
        for (member, index) in ranks.iter().map(|&rank| &members[rank as usize]).zip(0..) {
            homes[member.domain as usize].extend(member.through_home.then_some(index));
        }
        let homes = domains.iter().cloned().zip(homes).filter(|home| !home.1.is_empty()).collect();
        FrozenRoster {
            homes,
            digest: Roster::digest(&encoded),
            encoded: encoded.into(),
            members,
            indices,
            ranks,
            classes,
            domains,
        }
    }
}

/// The frozen roster.
pub(crate) struct FrozenRoster {
    /// In key order.
    members: Vec<Member>,
    /// Each member's index, and each index's member. Both are empty where the two orders are one.
    indices: Vec<u32>,
    ranks: Vec<u32>,
    classes: Arc<[Class]>,
    pub(super) domains: Vec<String>,
    homes: HashMap<String, Vec<u32>>,
    pub(crate) encoded: bytes::Bytes,
    pub(crate) digest: [u8; 32],
}

impl FrozenRoster {
    pub(crate) fn index(&self, key: UserKey) -> Option<u32> {
        let rank = self.members.binary_search_by_key(&key, |member| member.key).ok()?;
        Some(self.indices.get(rank).copied().unwrap_or(rank as u32))
    }

    pub(crate) fn users(&self) -> u32 {
        self.members.len() as u32
    }

    /// Whether uploads come out of the store in the order of their indices.
    pub(super) fn is_in_key_order(&self) -> bool {
        self.indices.is_empty()
    }

    pub(crate) fn place(&self, index: u32) -> Place {
        Place::among(&self.classes, index)
    }

    /// The member at `index`, which is on the roster.
    pub(crate) fn member(&self, index: u32) -> &Member {
        &self.members[self.ranks.get(index as usize).copied().unwrap_or(index) as usize]
    }

    pub(crate) fn has_domain(&self, domain: &str) -> bool {
        self.domains.iter().any(|name| name == domain)
    }

    /// The indices, rising, that the home of `domain` speaks for.
    pub(crate) fn accounts_of(&self, domain: &str) -> &[u32] {
        self.homes.get(domain).map_or(&[], Vec::as_slice)
    }

    pub(super) fn index_of_stored(&self, upload: &Upload) -> Result<u32, StoreError> {
        self.index(upload.key).ok_or(StoreError::Inconsistent("an upload's owner is not on the roster"))
    }
}
