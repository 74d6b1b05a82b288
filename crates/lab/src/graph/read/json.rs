//! Node-link JSON, as NetworkX, D3, Sigma, vis.js and Cytoscape write it, and bare arrays of links.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::builder::Builder;
use super::input::Text;
use super::{MAX_LINE, ReadError};

const ENDS: [[&str; 2]; 3] = [["source", "target"], ["from", "to"], ["src", "dst"]];

pub(super) fn read(text: Text<'_>, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let allowance = Cell::new(MAX_LINE);
    let mut json =
        serde_json::Deserializer::from_reader(BufReader::new(Metered { text, allowance: &allowance }));
    let mut found =
        Found { builder, allowance: &allowance, nodes: Vec::new(), has_links: false, refusal: None };
    if let Err(error) = Part(&mut found, Role::Graph).deserialize(&mut json).and_then(|()| json.end()) {
        return Err(match found.refusal {
            Some(refusal) => refusal.on_line(error.line() as u64),
            None if error.is_io() => io::Error::from(error).into(),
            None => ReadError::caused("the JSON is broken; fix it, or export the file again", error),
        });
    }
    found.finish()
}

struct Found<'a, 'b> {
    builder: &'a mut Builder<'b>,
    allowance: &'a Cell<usize>,
    /// The ids of the nodes' labels, in the file's order. D3's nodes need none.
    nodes: Vec<Option<u32>>,
    has_links: bool,
    /// Our own error, which serde could carry only as text.
    refusal: Option<ReadError>,
}

impl Found<'_, '_> {
    fn add(&mut self, item: &Value, role: Role) -> Result<(), ReadError> {
        self.allowance.set(MAX_LINE);
        let item =
            item.get("data").filter(|data| data.get("id").or(data.get("source")).is_some()).unwrap_or(item);
        let ends = match item.as_array().map(Vec::as_slice) {
            Some([u, v] | [u, v, Value::Object(_)]) => Some([u, v]),
            _ => ENDS.iter().find_map(|[u, v]| Some([item.get(u)?, item.get(v)?])),
        };
        match ends {
            Some([u, v]) if role != Role::Nodes => {
                self.has_links = true;
                let (u, v) = (self.id(u)?, self.id(v)?);
                self.builder.edge(u, v, 1)
            }
            _ if role == Role::Nodes || role == Role::Elements => {
                let id = if item.is_object() {
                    ["id", "key", "name"].iter().find_map(|key| item.get(key))
                } else {
                    Some(item)
                };
                let id = id.map(|id| self.id(id)).transpose()?;
                self.builder.check_users(self.nodes.len() + 1)?;
                self.nodes.push(id);
                Ok(())
            }
            _ => Err(ReadError::new(
                "a link in this JSON is no pair and has no source and target; export node-link JSON",
            )),
        }
    }

    fn id(&mut self, label: &Value) -> Result<u32, ReadError> {
        // After a D3 simulation, a link holds its nodes whole.
        match label.get("id").unwrap_or(label) {
            Value::Null => Err(ReadError::new("a node or a link's end is null; remove it")),
            Value::String(text) => self.builder.labels.id(text.as_bytes(), 1),
            other => self.builder.labels.id(other.to_string().as_bytes(), 1),
        }
    }

    /// Links name their nodes by id or, in D3 and NetworkX 1, by position.
    fn finish(self) -> Result<(), ReadError> {
        if !self.has_links {
            return Err(ReadError::new(
                "this JSON has no `links` or `edges`; export node-link JSON, or an edge list",
            ));
        }
        let (builder, count) = (self.builder, self.nodes.len());
        let ids: rustc_hash::FxHashSet<u32> = self.nodes.iter().flatten().copied().collect();
        let all_ends = |test: &dyn Fn(u32) -> bool| builder.edges.iter().all(|&(u, v)| test(u) && test(v));
        if count == 0 || ids.len() == count && all_ends(&|id| ids.contains(&id)) {
            return ids.into_iter().try_for_each(|id| builder.user(id));
        }
        // A plain number is its own id.
        if all_ends(&|id| (id as usize) < count) {
            return builder.declare_matrix(count as u64, count as u64, 1);
        }
        Err(ReadError::new(
            "a link names no node, or two nodes share an id; fix the nodes, or remove the link",
        ))
    }
}

/// What a value is, by the key that it stands under.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Graph,
    Nodes,
    Links,
    /// Cytoscape's nodes and links, mixed or under keys of their own.
    Elements,
}

struct Part<'f, 'a, 'b>(&'f mut Found<'a, 'b>, Role);

impl Part<'_, '_, '_> {
    fn add<E: de::Error>(&mut self, item: &Value) -> Result<(), E> {
        self.0.add(item, self.1).map_err(|error| {
            self.0.refusal = Some(error);
            E::custom("refused")
        })
    }
}

impl<'de> DeserializeSeed<'de> for Part<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Part<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("nodes and links")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        self.0.has_links |= self.1 == Role::Links;
        while let Some(item) = items.next_element::<Value>()? {
            self.add(&item)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            match (self.1, key.as_str()) {
                // Some programs key their nodes by id.
                (Role::Nodes, _) => {
                    fields.next_value::<IgnoredAny>()?;
                    self.add(&Value::String(key))?;
                }
                (Role::Links, _) => self.add(&fields.next_value()?)?,
                (_, "nodes" | "vertices") => fields.next_value_seed(Part(self.0, Role::Nodes))?,
                (_, "links" | "edges") => fields.next_value_seed(Part(self.0, Role::Links))?,
                (_, "elements") => fields.next_value_seed(Part(self.0, Role::Elements))?,
                _ => _ = fields.next_value::<IgnoredAny>()?,
            }
        }
        Ok(())
    }
}

/// Keeps one item from growing without limit.
struct Metered<'a, 'b> {
    text: Text<'a>,
    allowance: &'b Cell<usize>,
}

impl Read for Metered<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.allowance.get() == 0 {
            return Err(io::Error::other(
                "the JSON passes the limit of 1 MiB without a node or a link; export node-link JSON",
            ));
        }
        self.text.read(buffer).inspect(|&length| self.allowance.update(|left| left.saturating_sub(length)))
    }
}
