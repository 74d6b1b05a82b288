//! Puts the accounts from an export's files together, and checks that the files belong together.

use std::collections::BTreeSet;

use triveil_core::handle::Handle;

use crate::{
    friends::{Contacts, FriendList},
    list_error::{Cause, ListError},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Following,
    Followers,
}

#[derive(Default)]
struct Side {
    accounts: BTreeSet<Handle>,
    /// Whether any file held this direction, which is not the same as its having accounts.
    declared: bool,
    has_page: bool,
    has_last_page: bool,
}

#[derive(Default)]
pub(super) struct Gathered {
    /// The direction that the user says these files hold.
    given_as: Option<Direction>,
    sides: [Side; 2],
    /// Accounts from files that do not state a direction.
    undirected: BTreeSet<Handle>,
    one_way: bool,
    owner: Option<Handle>,
    has_other_events: bool,
    /// The time and the accounts of the newest list that replaces all those before it.
    snapshot: Option<(u64, FriendList)>,
}

impl Gathered {
    pub(super) fn new(given_as: Option<Direction>) -> Self {
        Self { given_as, ..Self::default() }
    }

    pub(super) fn add(&mut self, direction: Option<Direction>, handle: Handle) -> Result<(), Cause> {
        let accounts = match direction {
            Some(direction) => &mut self.sides[direction as usize].accounts,
            None => &mut self.undirected,
        };
        accounts.insert(handle);
        if accounts.len() > FriendList::MAX { Err(Cause::TooMany) } else { Ok(()) }
    }

    /// Notes a file that holds one direction, without saying which.
    pub(super) fn mark_one_way(&mut self) {
        self.one_way = true;
    }

    /// Notes a file that holds both directions.
    pub(super) fn declare_both(&mut self) {
        self.sides.iter_mut().for_each(|side| side.declared = true);
    }

    /// Notes a Nostr event that is no follow list, which is harmless if one comes too.
    pub(super) fn pass_over_event(&mut self) {
        self.has_other_events = true;
    }

    /// Notes one page of `owner`'s list.
    pub(super) fn page(
        &mut self,
        direction: Direction,
        owner: Option<Handle>,
        is_last: bool,
    ) -> Result<(), Cause> {
        let side = self.declare(direction, owner)?;
        side.has_page = true;
        side.has_last_page |= is_last;
        Ok(())
    }

    /// Takes everyone whom `owner` followed at `time`, unless a newer list is known.
    pub(super) fn snapshot(
        &mut self,
        owner: Option<Handle>,
        time: u64,
        list: FriendList,
    ) -> Result<(), Cause> {
        self.declare(Direction::Following, owner)?;
        if self.snapshot.as_ref().is_none_or(|(newest, _)| time > *newest) {
            self.snapshot = Some((time, list));
        }
        Ok(())
    }

    fn declare(&mut self, direction: Direction, owner: Option<Handle>) -> Result<&mut Side, Cause> {
        match (self.given_as, direction) {
            (Some(Direction::Following), Direction::Followers) => return Err(Cause::NotFollowing),
            (Some(Direction::Followers), Direction::Following) => return Err(Cause::NotFollowers),
            _ => {}
        }
        if owner.is_some_and(|owner| *self.owner.get_or_insert_with(|| owner.clone()) != owner) {
            return Err(Cause::SeveralOwners);
        }
        let side = &mut self.sides[direction as usize];
        side.declared = true;
        Ok(side)
    }

    /// The last page may come anywhere, because a shell sorts `page10` before `page2`.
    pub(super) fn check_complete(&self) -> Result<(), Cause> {
        if self.has_other_events && self.snapshot.is_none() {
            return Err(Cause::NotKind3);
        }
        let is_cut = |side: &Side| side.has_page && !side.has_last_page;
        if self.sides.iter().any(is_cut) { Err(Cause::Incomplete) } else { Ok(()) }
    }

    /// The accounts in `direction`, with those that have none.
    pub(super) fn list(&self, direction: Direction) -> Result<FriendList, ListError> {
        let snapshot = self.snapshot.iter().filter(|_| direction == Direction::Following);
        let accounts = self.sides[direction as usize].accounts.iter().chain(&self.undirected);
        FriendList::new(accounts.chain(snapshot.flat_map(|(_, list)| list.handles())).cloned())
    }

    pub(super) fn into_contacts(self) -> Result<Contacts, ListError> {
        let [following, followers] = self.sides.each_ref().map(|side| side.declared);
        let contacts = match (following, followers) {
            (true, true) => {
                Contacts::follows(self.list(Direction::Following)?, self.list(Direction::Followers)?)
            }
            (false, true) => Contacts::friends(self.list(Direction::Followers)?),
            (_, false) => Contacts::friends(self.list(Direction::Following)?),
        };
        Ok(contacts.marked_one_way(self.one_way || following != followers))
    }
}
