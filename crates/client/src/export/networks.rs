//! The JSON layouts of Mastodon, Pixelfed, diaspora*, Nostr and Bluesky.
//!
//! Only the fields named here are copied out of a file. The parser skips all others, and among them
//! the private key and the posts in a diaspora* archive.

use serde::{Deserialize, de::IgnoredAny};
use triveil_core::handle::{Handle, HandleError};

use super::{
    entry::{self, Entry, Origin},
    fields::{Entries, First, Loose},
    gather::{Direction, Gathered},
    notes::Notes,
    text,
};
use crate::{
    friends::FriendList,
    list_error::{Cause, ListError, Place},
};

/// An object from any of the networks. The fields present tell which.
#[derive(Deserialize)]
pub(super) struct Object {
    // A Mastodon account. Pleroma and Akkoma add the whole handle as `fqn`.
    acct: Option<String>,
    fqn: Option<Loose>,
    url: Option<Loose>,
    // A diaspora* archive.
    user: Option<DiasporaUser>,
    // A Nostr event. Its `created_at` is in seconds, while Mastodon's is a date.
    kind: Option<u64>,
    pubkey: Option<String>,
    created_at: Option<Loose>,
    tags: Option<Entries<First<Loose, 2>>>,
    // A Bluesky page, profile or record. A page's subject is a profile, and a record's a DID.
    subject: Option<Loose>,
    follows: Option<Entries<Profile>>,
    followers: Option<Entries<Profile>>,
    records: Option<Entries<Record>>,
    cursor: Option<String>,
    did: Option<String>,
    value: Option<RecordValue>,
    #[serde(rename = "$type")]
    collection: Option<String>,
    // ActivityPub.
    #[serde(rename = "@context")]
    context: Option<IgnoredAny>,
    #[serde(rename = "orderedItems")]
    items: Option<IgnoredAny>,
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
    account_id: Loose,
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

/// An item of `com.atproto.repo.listRecords`.
#[derive(Deserialize)]
struct Record {
    value: RecordValue,
}

#[derive(Deserialize)]
struct RecordValue {
    #[serde(rename = "$type")]
    collection: String,
    subject: Option<Loose>,
}

/// Reads the objects of one file.
pub(super) struct Reader<'a> {
    home_domain: Option<&'a str>,
    gathered: &'a mut Gathered,
    notes: &'a mut Notes,
    entries: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        home_domain: Option<&'a str>,
        gathered: &'a mut Gathered,
        notes: &'a mut Notes,
    ) -> Self {
        Self { home_domain, gathered, notes, entries: 0 }
    }

    /// A string in an array: a handle that somebody typed, or a link that Pixelfed exported.
    pub(super) fn plain_handle(&mut self, text: &str) -> Result<(), ListError> {
        let entry = entry::read(text);
        if entry.as_ref().is_ok_and(|entry| entry.is_guess) {
            self.gathered.mark_one_way();
        }
        self.add(None, entry, if text.is_empty() { Origin::Exported } else { Origin::Typed })
    }

    pub(super) fn object(&mut self, object: Object) -> Result<(), ListError> {
        let is_last = object.cursor.as_deref().is_none_or(str::is_empty);
        match object {
            Object { acct: Some(acct), fqn, url, .. } => {
                self.gathered.mark_one_way();
                let entry = self.mastodon(&acct, fqn.as_ref(), url.as_ref());
                self.add(None, entry, Origin::Exported)
            }
            Object { user: Some(DiasporaUser { contacts: Some(contacts) }), .. } => self.diaspora(contacts),
            Object { kind: Some(3), tags: Some(tags), pubkey, created_at, .. } => {
                let time = if let Some(Loose::Number(time)) = created_at { time } else { 0 };
                self.nostr(pubkey.as_deref(), time, tags)
            }
            Object { kind: Some(_), tags: Some(_), .. } => {
                self.gathered.pass_over_event();
                Ok(())
            }
            Object { follows: Some(page), followers: None, subject, .. } => {
                self.bluesky(Direction::Following, subject, is_last, page)
            }
            Object { followers: Some(page), follows: None, subject, .. } => {
                self.bluesky(Direction::Followers, subject, is_last, page)
            }
            Object { records: Some(records), .. } => {
                self.gathered.page(Direction::Following, None, is_last)?;
                records.all()?.into_iter().try_for_each(|record| self.record(record.value))
            }
            Object { did: Some(did), .. } => {
                self.gathered.mark_one_way();
                self.add(None, entry::read(&did), Origin::Exported)
            }
            Object { value: Some(value), .. } => self.lone_record(value),
            Object { collection: Some(collection), subject, .. } => {
                self.lone_record(RecordValue { collection, subject })
            }
            Object { context: Some(_), .. } | Object { items: Some(_), .. } => Err(Cause::ActivityPub.into()),
            _ if self.entries > 0 => Err(Cause::JsonShape.at(Place::Entry(self.entries + 1))),
            _ => Err(Cause::UnknownJson.into()),
        }
    }

    /// Counts an entry, so that an error or a note can point at it. `None` if it is skipped.
    fn entry(&mut self, entry: Result<Entry, Cause>, origin: Origin) -> Result<Option<Handle>, ListError> {
        self.entries += 1;
        let place = Place::Entry(self.entries);
        self.notes.admit(entry, origin, place).map_err(|cause| cause.at(place))
    }

    fn add(
        &mut self,
        direction: Option<Direction>,
        entry: Result<Entry, Cause>,
        origin: Origin,
    ) -> Result<(), ListError> {
        Ok(self.entry(entry, origin)?.map_or(Ok(()), |handle| self.gathered.add(direction, handle))?)
    }

    /// A server at `social.example.org` may give its accounts handles at `example.org`, and those
    /// are what they enrol with. So the `url` comes last, and counts as a guess.
    fn mastodon(&self, acct: &str, fqn: Option<&Loose>, url: Option<&Loose>) -> Result<Entry, Cause> {
        match entry::read(acct) {
            Err(Cause::Handle(HandleError::NoDomain)) => {}
            entry => return entry,
        }
        let at = |domain: &str| Handle::parse(&format!("{}@{domain}", acct.trim())).ok();
        if let Some(domain) = self.home_domain {
            return at(domain).map(Entry::stated).ok_or(Cause::BadHomeDomain);
        }
        let stated = fqn.and_then(|fqn| at(fqn.text().split_once('@')?.1)).map(Entry::stated);
        let guessed = || at(url?.text().split_once("://")?.1.split('/').next()?).map(Entry::guessed);
        stated.or_else(guessed).ok_or(Cause::NoHomeDomain)
    }

    fn diaspora(&mut self, contacts: Entries<DiasporaContact>) -> Result<(), ListError> {
        self.gathered.declare_both();
        for contact in contacts.all()? {
            let Some(handle) = self.entry(entry::read(contact.account_id.text()), Origin::Exported)? else {
                continue;
            };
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
        tags: Entries<First<Loose, 2>>,
    ) -> Result<(), ListError> {
        let mut keys = Vec::new();
        for tag in tags.all()? {
            if tag.items.first().is_some_and(|name| name.text() == "p") {
                // The event is signed, so its owner could not mend whatever else stands here.
                let key = text::handle(tag.items.get(1).map_or("", Loose::text)).ok();
                let key =
                    key.filter(|key| key.domain() == "nostr").ok_or(Cause::Handle(HandleError::Malformed));
                keys.extend(self.entry(key.map(Entry::stated), Origin::Exported)?);
            }
        }
        let author = author.and_then(|key| Handle::parse(key).ok());
        Ok(self.gathered.snapshot(author, time, FriendList::new(keys)?)?)
    }

    fn bluesky(
        &mut self,
        direction: Direction,
        subject: Option<Loose>,
        is_last: bool,
        page: Entries<Profile>,
    ) -> Result<(), ListError> {
        let owner = if let Some(Loose::Profile(did)) = subject { Handle::parse(&did).ok() } else { None };
        self.gathered.page(direction, owner, is_last)?;
        page.all()?
            .iter()
            .try_for_each(|profile| self.add(Some(direction), entry::read(&profile.did), Origin::Exported))
    }

    fn lone_record(&mut self, value: RecordValue) -> Result<(), ListError> {
        self.gathered.page(Direction::Following, None, true)?;
        self.record(value)
    }

    fn record(&mut self, value: RecordValue) -> Result<(), ListError> {
        // A block has the same fields as a follow.
        if value.collection != "app.bsky.graph.follow" {
            return Err(Cause::NotFollowRecords.at(Place::Entry(self.entries + 1)));
        }
        let did = value.subject.as_ref().map_or("", Loose::text);
        self.add(Some(Direction::Following), entry::read(did), Origin::Exported)
    }
}
