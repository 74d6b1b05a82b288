//! GraphML and GEXF: the `node` and `edge` elements of one graph, and of any graphs nested in its nodes.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use memchr::memchr_iter;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::builder::Builder;
use super::error::{refuse, shown};
use super::input::Text;
use super::{MAX_DEPTH, ReadError};

/// The longest tag or text. It exceeds a line's limit because yEd embeds images.
const MAX_EVENT: usize = 16 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Element {
    Root,
    Graph,
    /// GEXF's `nodes` or `edges`.
    List,
    Item,
    Other,
}

pub(super) fn read(text: Text<'_>, skipped: u64, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let mut reader = Reader::from_reader(Metered { text, line: skipped + 1, allowance: 0 });
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let (mut buffer, mut open, mut graphs) = (Vec::new(), Vec::new(), 0);
    loop {
        buffer.clear();
        reader.get_mut().allowance = MAX_EVENT;
        let line = reader.get_mut().line;
        match reader.read_event_into(&mut buffer).map_err(|error| broken(error, line))? {
            Event::Start(tag) => {
                let parent = open.last().copied();
                let element = start(&tag, parent, line, builder)?;
                graphs += u32::from(element == Element::Graph && parent == Some(Element::Root));
                if graphs > 1 {
                    refuse!(line, "a second graph starts; save each in its own file");
                }
                if open.len() == MAX_DEPTH {
                    refuse!(
                        line,
                        "elements nest deeper than the limit of {MAX_DEPTH}; look for a missing end tag"
                    );
                }
                open.push(element);
            }
            Event::End(_) => _ = open.pop(),
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => refuse!(line, "the file ends before its last end tag; fetch it again"),
            _ => {}
        }
    }
}

fn start(
    tag: &BytesStart<'_>,
    parent: Option<Element>,
    line: u64,
    builder: &mut Builder<'_>,
) -> Result<Element, ReadError> {
    Ok(match (parent, tag.local_name().as_ref()) {
        (None, name @ ("graphml" | "gexf")) => {
            builder.reading = if name == "gexf" { "GEXF" } else { "GraphML" }.into();
            Element::Root
        }
        (None, name) => {
            refuse!(line, "this is {} XML; export GraphML, GEXF or an edge list", shown(name.as_bytes()))
        }
        (Some(Element::Root | Element::Item), "graph") => Element::Graph,
        (Some(Element::Graph | Element::Item), "nodes" | "edges") => Element::List,
        (Some(Element::Graph | Element::List), "node") => {
            builder.node(attribute(tag, "id", line)?.as_bytes(), line)?;
            Element::Item
        }
        (Some(Element::Graph | Element::List), "edge") => {
            let (source, target) = (attribute(tag, "source", line)?, attribute(tag, "target", line)?);
            builder.edge_between_nodes([source.as_bytes(), target.as_bytes()], line)?;
            Element::Item
        }
        (Some(Element::Graph), "hyperedge") => {
            refuse!(line, "hyperedges are not read; write each on a line and give --format casts")
        }
        (Some(Element::Root | Element::Item), "node" | "edge") => {
            refuse!(line, "this element is not directly in a <graph>; move it there")
        }
        _ => Element::Other,
    })
}

fn attribute<'a>(tag: &'a BytesStart<'_>, name: &str, line: u64) -> Result<Cow<'a, str>, ReadError> {
    match tag.try_get_attribute(name).map_err(|error| broken(error.into(), line))? {
        Some(found) => found.normalized_value(XmlVersion::Implicit1_0).map_err(|error| broken(error, line)),
        None => refuse!(line, "this element has no `{name}`; add it"),
    }
}

fn broken(error: quick_xml::Error, line: u64) -> ReadError {
    let error = match error {
        quick_xml::Error::Io(error) => io::Error::new(error.kind(), error).into(),
        quick_xml::Error::Encoding(_) => {
            ReadError::new("the text is not UTF-8; give --encoding, such as windows-1252")
        }
        _ => ReadError::caused("the XML is broken; fix it, or export the file again", error),
    };
    error.on_line(line)
}

/// Counts lines, and keeps the parser from buffering without limit.
struct Metered<'a> {
    text: Text<'a>,
    line: u64,
    allowance: usize,
}

impl BufRead for Metered<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.allowance == 0 {
            return Err(io::Error::other("a tag or text is longer than the limit of 16 MiB; remove it"));
        }
        self.text.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.line += memchr_iter(b'\n', &self.text.buffer()[..length]).count() as u64;
        self.allowance = self.allowance.saturating_sub(length);
        self.text.consume(length);
    }
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
