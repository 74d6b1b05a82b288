//! The JSON layouts of Mastodon, diaspora*, Nostr and Bluesky.
//!
//! Only the fields named here are copied out of a file. The parser skips all others, and among them
//! the private key and the posts in a diaspora* archive.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, SeqAccess, Visitor},
};
use triveil_core::handle::{Handle, HandleError};

use super::{
    Cause, ListError,
    error::Place,
    gather::{Direction, Gathered},
    text,
};
use crate::friends::FriendList;

/// An object from any of the networks. The fields present tell which.
#[derive(Deserialize)]
pub(super) struct Object {
    // A Mastodon account.
    acct: Option<String>,
    url: Option<String>,
    // A diaspora* archive.
    user: Option<DiasporaUser>,
    // A Nostr event.
    kind: Option<u64>,
    pubkey: Option<String>,
    created_at: Option<Time>,
    tags: Option<Entries<First<String, 2>>>,
    // A Bluesky page.
    subject: Option<Profile>,
    follows: Option<Entries<Profile>>,
    followers: Option<Entries<Profile>>,
    cursor: Option<String>,
}

/// Nostr's `created_at` is in seconds, while Mastodon's is a date that we have no use for.
#[derive(Deserialize)]
#[serde(untagged)]
enum Time {
    Seconds(u64),
    Other(IgnoredAny),
}

#[derive(Deserialize)]
struct DiasporaUser {
    contacts: Option<Entries<DiasporaContact>>,
}

/// The archive's `following` and `followed` repeat these two flags, from the contact's point of view.
#[derive(Deserialize)]
struct DiasporaContact {
    /// The first archive format has the longer name.
    #[serde(alias = "person_diaspora_handle")]
    account_id: String,
    /// The contact shares with the user.
    sharing: bool,
    /// The user shares with the contact.
    receiving: bool,
}

/// A Bluesky account goes by its DID, for its handle can change.
#[derive(Deserialize)]
struct Profile {
    did: String,
}

/// Reads the objects of one file.
pub(super) struct Reader<'a> {
    home_domain: Option<&'a str>,
    gathered: &'a mut Gathered,
    entries: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(home_domain: Option<&'a str>, gathered: &'a mut Gathered) -> Self {
        Self { home_domain, gathered, entries: 0 }
    }

    pub(super) fn plain_handle(&mut self, text: &str) -> Result<(), ListError> {
        let handle = self.entry(text::handle(text))?;
        Ok(self.gathered.add(None, handle)?)
    }

    pub(super) fn object(&mut self, object: Object) -> Result<(), ListError> {
        match object {
            Object { acct: Some(acct), url, .. } => {
                let handle = self.entry(mastodon_handle(&acct, url.as_deref(), self.home_domain))?;
                self.gathered.mark_one_way();
                Ok(self.gathered.add(None, handle)?)
            }
            Object { user: Some(DiasporaUser { contacts: Some(contacts) }), .. } => self.diaspora(contacts),
            Object { kind: Some(3), tags: Some(tags), pubkey, created_at, .. } => {
                let time = if let Some(Time::Seconds(time)) = created_at { time } else { 0 };
                self.nostr(pubkey.as_deref(), time, tags)
            }
            Object { kind: Some(_), tags: Some(_), .. } => Err(Cause::NotKind3.into()),
            Object { follows: Some(page), followers: None, subject, cursor, .. } => {
                self.bluesky(Direction::Following, subject, cursor, page)
            }
            Object { followers: Some(page), follows: None, subject, cursor, .. } => {
                self.bluesky(Direction::Followers, subject, cursor, page)
            }
            _ if self.entries > 0 => Err(Cause::JsonShape.at(Place::Entry(self.entries + 1))),
            _ => Err(Cause::UnknownJson.into()),
        }
    }

    /// Counts an entry, so that an error can point at it.
    fn entry(&mut self, handle: Result<Handle, Cause>) -> Result<Handle, ListError> {
        self.entries += 1;
        handle.map_err(|cause| cause.at(Place::Entry(self.entries)))
    }

    fn diaspora(&mut self, contacts: Entries<DiasporaContact>) -> Result<(), ListError> {
        self.gathered.declare_both();
        for contact in contacts.all()? {
            let handle = self.entry(text::handle(&contact.account_id))?;
            if contact.receiving {
                self.gathered.add(Some(Direction::Following), handle.clone())?;
            }
            if contact.sharing {
                self.gathered.add(Some(Direction::Followers), handle)?;
            }
        }
        Ok(())
    }

    /// NIP-02: each `p` tag names a followed key, and a new event replaces the old ones.
    fn nostr(
        &mut self,
        author: Option<&str>,
        time: u64,
        tags: Entries<First<String, 2>>,
    ) -> Result<(), ListError> {
        let mut keys = Vec::new();
        for tag in tags.all()? {
            if tag.items.first().is_some_and(|name| name == "p") {
                let key = text::handle(tag.items.get(1).map_or("", String::as_str));
                // A key that is cut short looks like a user name, but a domain would not mend it.
                keys.push(self.entry(key.map_err(|cause| match cause {
                    Cause::Handle(HandleError::NoDomain) => Cause::Handle(HandleError::Malformed),
                    other => other,
                }))?);
            }
        }
        let author = author.and_then(|key| Handle::parse(key).ok());
        Ok(self.gathered.snapshot(author, time, FriendList::new(keys)?)?)
    }

    fn bluesky(
        &mut self,
        direction: Direction,
        subject: Option<Profile>,
        cursor: Option<String>,
        page: Entries<Profile>,
    ) -> Result<(), ListError> {
        let owner = subject.and_then(|subject| Handle::parse(&subject.did).ok());
        self.gathered.page(direction, owner, cursor.is_none_or(|cursor| cursor.is_empty()))?;
        for profile in page.all()? {
            let handle = self.entry(text::handle(&profile.did))?;
            self.gathered.add(Some(direction), handle)?;
        }
        Ok(())
    }
}

/// The home domain comes before the `url`, because a server at `social.example.org` may give its
/// accounts handles at `example.org`, and those are what they enrol with.
fn mastodon_handle(acct: &str, url: Option<&str>, home_domain: Option<&str>) -> Result<Handle, Cause> {
    let handle = text::handle(acct);
    if handle != Err(Cause::Handle(HandleError::NoDomain)) {
        return handle;
    }
    let at = |domain: &str| Handle::parse(&format!("{}@{domain}", acct.trim())).ok();
    match home_domain {
        Some(domain) => at(domain).ok_or(Cause::BadHomeDomain),
        None => url
            .and_then(|url| url.split_once("://")?.1.split('/').next())
            .and_then(at)
            .ok_or(Cause::NoHomeDomain),
    }
}

/// Twice a list's limit, for an archive holds two lists in one array.
type Entries<T> = First<T, { 2 * FriendList::MAX }>;

/// The first `N` items of an array. The rest are skipped, so a long array takes no more memory.
struct First<T, const N: usize> {
    items: Vec<T>,
    has_more: bool,
}

impl<T, const N: usize> First<T, N> {
    fn all(self) -> Result<Vec<T>, Cause> {
        if self.has_more { Err(Cause::TooMany) } else { Ok(self.items) }
    }
}

impl<'de, T: Deserialize<'de>, const N: usize> Deserialize<'de> for First<T, N> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_seq(FirstVisitor(PhantomData))
    }
}

struct FirstVisitor<T, const N: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const N: usize> Visitor<'de> for FirstVisitor<T, N> {
    type Value = First<T, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut first = First { items: Vec::new(), has_more: false };
        while first.items.len() < N {
            let Some(item) = array.next_element()? else { return Ok(first) };
            first.items.push(item);
        }
        while array.next_element::<IgnoredAny>()?.is_some() {
            first.has_more = true;
        }
        Ok(first)
    }
}
