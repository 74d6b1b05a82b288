//! What a user knows of the graph: her friends, or whom she follows and who follows her.

use std::{cmp::Ordering, fmt, sync::Arc};

use triveil_core::handle::Handle;

use crate::{
    list_error::{Cause, ListError},
    list_limits::MAX_ACCOUNTS,
};

/// A set of accounts, sorted and without repeats. Clones share one allocation.
///
/// `Debug` shows neither the handles nor their number, for a degree is private too.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct FriendList(Arc<[Handle]>);

impl FriendList {
    /// The most accounts that one list may be built from. The union of two lists, which
    /// [`Contacts::under`] gives for [`Relation::Either`], can hold twice as many.
    pub const MAX: usize = MAX_ACCOUNTS;

    /// Sorts `handles` and drops repeats.
    ///
    /// # Errors
    /// If there are more than [`MAX`](Self::MAX) different handles.
    pub fn new(handles: impl IntoIterator<Item = Handle>) -> Result<Self, ListError> {
        let mut handles = handles.into_iter().fuse();
        let mut list = Vec::new();
        // In batches, so that an overlong source is refused before it has all been stored.
        loop {
            let before = list.len();
            list.extend(handles.by_ref().take(Self::MAX + 1));
            let exhausted = list.len() - before <= Self::MAX;
            list.sort_unstable();
            list.dedup();
            if list.len() > Self::MAX {
                return Err(Cause::TooMany.into());
            }
            if exhausted {
                return Ok(Self(list.into()));
            }
        }
    }

    /// The accounts, in ascending order.
    pub fn handles(&self) -> &[Handle] {
        &self.0
    }

    /// The accounts in both lists, and with `keep_unmatched` those in only one of them as well.
    fn merge(&self, other: &Self, keep_unmatched: bool) -> Self {
        let (mut left, mut right) = (self.0.iter().peekable(), other.0.iter().peekable());
        let mut merged = Vec::new();
        while let (Some(a), Some(b)) = (left.peek(), right.peek()) {
            let order = a.cmp(b);
            let a = left.next_if(|_| order != Ordering::Greater);
            let b = right.next_if(|_| order != Ordering::Less);
            if keep_unmatched || order == Ordering::Equal {
                merged.extend(a.or(b).cloned());
            }
        }
        if keep_unmatched {
            merged.extend(left.chain(right).cloned());
        }
        Self(merged.into())
    }
}

impl fmt::Debug for FriendList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FriendList(..)")
    }
}

/// How a survey turns one-way follows into the symmetric graph that the protocol needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Relation {
    /// Two users are friends if each follows the other.
    Mutual,
    /// Two users are friends if at least one follows the other.
    Either,
}

/// A user's contacts, ready for whichever [`Relation`] a survey names. `Debug` hides everything.
#[derive(Clone)]
pub struct Contacts {
    // Both are worked out in advance, so that the time `under` takes says nothing about the lists.
    mutual: FriendList,
    either: FriendList,
    one_way: bool,
    notes: Vec<String>,
}

impl Contacts {
    /// Contacts that are already symmetric, and so the same under every relation.
    pub fn friends(friends: FriendList) -> Self {
        Self { mutual: friends.clone(), either: friends, one_way: false, notes: Vec::new() }
    }

    /// Contacts on a network of one-way follows.
    pub fn follows(following: FriendList, followers: FriendList) -> Self {
        let (mutual, either) = (following.merge(&followers, false), following.merge(&followers, true));
        Self { mutual, either, one_way: false, notes: Vec::new() }
    }

    pub(crate) fn marked_one_way(self, one_way: bool) -> Self {
        Self { one_way, ..self }
    }

    pub(crate) fn with_notes(self, notes: Vec<String>) -> Self {
        Self { notes, ..self }
    }

    /// What was skipped or assumed when these were read from an export, a sentence each. An app
    /// should show them to the user, and send them nowhere: they count entries of her list.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether these came from an export of one direction only, which was taken as symmetric.
    /// An app should then tell the user, and ask for the other direction.
    pub fn is_one_way(&self) -> bool {
        self.one_way
    }

    /// The user's friends under `relation`.
    ///
    /// It cannot fail and takes constant time: the server chooses the relation, so an error or a
    /// delay here would tell it something about the lists.
    pub fn under(&self, relation: Relation) -> FriendList {
        match relation {
            Relation::Mutual => self.mutual.clone(),
            Relation::Either => self.either.clone(),
        }
    }
}

impl fmt::Debug for Contacts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Contacts(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn user(number: usize) -> Handle {
        Handle::parse(&format!("u{number}@a.example")).unwrap()
    }

    fn list(numbers: impl IntoIterator<Item = usize>) -> FriendList {
        FriendList::new(numbers.into_iter().map(user)).unwrap()
    }

    #[test]
    fn a_list_is_sorted_and_has_no_repeats() {
        assert_eq!(list([3, 1, 3, 2, 1]).handles(), [user(1), user(2), user(3)]);
    }

    #[test]
    fn the_limit_counts_different_handles_and_stops_an_endless_source() {
        let full = list((0..FriendList::MAX).chain(0..10));
        assert_eq!(full.handles().len(), FriendList::MAX);
        assert!(FriendList::new(full.handles().iter().cloned().chain([user(FriendList::MAX)])).is_err());
        assert!(FriendList::new((0..).map(user)).is_err());
    }

    #[test]
    fn mutual_is_the_intersection_and_either_the_union() {
        let members = |set: usize| list((0..4).filter(|bit| set >> bit & 1 == 1));
        for (following, followers) in (0..16).flat_map(|a| (0..16).map(move |b| (a, b))) {
            let contacts = Contacts::follows(members(following), members(followers));
            assert_eq!(contacts.under(Relation::Mutual), members(following & followers));
            assert_eq!(contacts.under(Relation::Either), members(following | followers));
        }
    }

    #[test]
    fn a_union_past_the_limit_is_kept_whole() {
        let contacts = Contacts::follows(list(0..FriendList::MAX), list([FriendList::MAX]));
        assert_eq!(contacts.under(Relation::Either).handles().len(), FriendList::MAX + 1);
    }

    #[test]
    fn debug_is_the_same_for_every_list() {
        let debug = |list: FriendList| format!("{list:?} {:#?}", Contacts::friends(list.clone()));
        assert_eq!(debug(list([])), debug(list([1, 2])));
    }
}
