//! Walks a JSON file, and hands each account, archive, event or page in it to its network's reader.
//!
//! A file may hold any number of these, one after another or in arrays, so pages can be joined with
//! `cat` or `jq -s`.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny, MapAccess, SeqAccess, Visitor, value::MapAccessDeserializer},
};
use serde_json::error::Category;

use super::{
    gather::Gathered,
    networks::{Object, Reader},
    notes::Notes,
};
use crate::{
    list_error::{Cause, ListError, Place},
    list_limits::MAX_DEPTH,
};

pub(super) fn read(
    text: &str,
    home_domain: Option<&str>,
    gathered: &mut Gathered,
    notes: &mut Notes,
) -> Result<(), ListError> {
    let documents = count_documents(text)?;
    let mut walk = Walk { reader: Reader::new(home_domain, gathered, notes), refusal: None };
    let mut json = serde_json::Deserializer::from_str(text);
    for _ in 0..documents {
        if let Err(error) = json.deserialize_any(&mut walk) {
            return Err(walk.refusal.unwrap_or_else(|| without_content(&error, text)));
        }
    }
    json.end().map_err(|error| without_content(&error, text))
}

/// serde_json's own message may quote a value.
fn without_content(error: &serde_json::Error, text: &str) -> ListError {
    let cause = match error.classify() {
        Category::Eof => Cause::JsonCutShort,
        // An actor's `followers` is an address, where a Bluesky page has an array.
        Category::Data if text.contains("/ns/activitystreams") => return Cause::ActivityPub.into(),
        Category::Data => Cause::JsonShape,
        // In Shift JIS and GBK, a letter's second byte can read as a backslash.
        Category::Syntax if text.contains(char::REPLACEMENT_CHARACTER) => Cause::Undecodable,
        Category::Syntax | Category::Io => Cause::JsonSyntax,
    };
    cause.at(Place::Column(error.line(), error.column().max(1)))
}

/// Counts the outermost arrays and objects, and limits their depth: serde_json's own limit does not
/// cover the fields that it skips.
fn count_documents(text: &str) -> Result<usize, ListError> {
    let (mut documents, mut depth, mut line, mut in_string) = (0, 0_usize, 1, false);
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\n', _) => line += 1,
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => _ = bytes.next(),
            (b'[' | b'{', false) if depth == MAX_DEPTH => {
                return Err(Cause::JsonTooDeep.at(Place::Line(line)));
            }
            (b'[' | b'{', false) => {
                documents += usize::from(depth == 0);
                depth += 1;
            }
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(documents)
}

/// Reads values as they are parsed, so that only one object is in memory at a time.
struct Walk<'a> {
    reader: Reader<'a>,
    /// Our own error, which serde could carry only as text.
    refusal: Option<ListError>,
}

/// What a visited value turned out to be.
enum Seen {
    /// The word that opens a Nostr relay's `["EVENT", subscription, event]`.
    RelayEvent,
    /// The word that opens any other message of NIP-01, NIP-42 or NIP-45.
    RelayMessage,
    Other,
}

impl Walk<'_> {
    fn settle<E: de::Error>(&mut self, outcome: Result<(), ListError>) -> Result<Seen, E> {
        self.refusal = outcome.err();
        if self.refusal.is_some() { Err(E::custom("refused")) } else { Ok(Seen::Other) }
    }
}

impl<'de> Visitor<'de> for &mut Walk<'_> {
    type Value = Seen;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an export")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Seen, E> {
        match text {
            "EVENT" => Ok(Seen::RelayEvent),
            "EOSE" | "NOTICE" | "OK" | "CLOSED" | "AUTH" | "COUNT" => Ok(Seen::RelayMessage),
            _ => {
                let outcome = self.reader.plain_handle(text);
                self.settle(outcome)
            }
        }
    }

    /// A `null` among accounts is one more entry that is no account.
    fn visit_unit<E: de::Error>(self) -> Result<Seen, E> {
        self.visit_str("")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Seen, A::Error> {
        while let Some(seen) = items.next_element_seed(&mut *self)? {
            match seen {
                Seen::RelayEvent => _ = items.next_element::<IgnoredAny>()?,
                Seen::RelayMessage => while items.next_element::<IgnoredAny>()?.is_some() {},
                Seen::Other => {}
            }
        }
        Ok(Seen::Other)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Seen, A::Error> {
        let outcome = self.reader.object(Object::deserialize(MapAccessDeserializer::new(fields))?);
        self.settle(outcome)
    }
}

impl<'de> de::DeserializeSeed<'de> for &mut Walk<'_> {
    type Value = Seen;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Seen, D::Error> {
        json.deserialize_any(self)
    }
}
