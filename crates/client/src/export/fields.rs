//! JSON fields that take little memory, whatever a file puts in them.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, MapAccess, SeqAccess, Visitor},
};

use crate::{list_error::Cause, list_limits::MAX_ACCOUNTS};

/// A field whose type differs between networks, or that other people's software fills in.
/// An untagged enum would copy the whole value before it looked.
pub(super) enum Loose {
    Text(String),
    Number(u64),
    /// An object with this `did`.
    Profile(String),
    Other,
}

impl Loose {
    /// The text, which is empty for any other type.
    pub(super) fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }
}

impl<'de> Deserialize<'de> for Loose {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(LooseVisitor)
    }
}

struct LooseVisitor;

impl<'de> Visitor<'de> for LooseVisitor {
    type Value = Loose;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_str<E>(self, text: &str) -> Result<Loose, E> {
        Ok(Loose::Text(text.to_owned()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Loose, E> {
        Ok(Loose::Number(number))
    }

    fn visit_i64<E>(self, _: i64) -> Result<Loose, E> {
        Ok(Loose::Other)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Loose, E> {
        Ok(Loose::Other)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Loose, E> {
        Ok(Loose::Other)
    }

    fn visit_unit<E>(self) -> Result<Loose, E> {
        Ok(Loose::Other)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, array: A) -> Result<Loose, A::Error> {
        IgnoredAny.visit_seq(array).map(|_| Loose::Other)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Loose, A::Error> {
        let mut value = Loose::Other;
        while let Some(name) = fields.next_key::<String>()? {
            if name != "did" {
                fields.next_value::<IgnoredAny>()?;
            } else if let Loose::Text(did) = fields.next_value()? {
                value = Loose::Profile(did);
            }
        }
        Ok(value)
    }
}

/// Twice a list's limit, for an archive holds two lists in one array.
pub(super) type Entries<T> = First<T, { 2 * MAX_ACCOUNTS }>;

/// The first `N` items of an array. The rest are skipped, so a long array takes no more memory.
pub(super) struct First<T, const N: usize> {
    pub(super) items: Vec<T>,
    has_more: bool,
}

impl<T, const N: usize> First<T, N> {
    pub(super) fn all(self) -> Result<Vec<T>, Cause> {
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
