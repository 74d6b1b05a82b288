//! GML: nested lists of keys and values, of which `graph`, `node`, `id`, `edge`, `source` and `target` matter.

use std::io::BufRead;

use super::builder::Builder;
use super::error::{refuse, shown};
use super::input::Text;
use super::{MAX_DEPTH, MAX_LINE, ReadError};

#[derive(Clone, Copy, PartialEq)]
enum List {
    Graph,
    Node,
    Edge,
    Other,
}

pub(super) fn read(text: Text<'_>, skipped: u64, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let mut tokens = Tokens { text, line: skipped + 1 };
    let (mut key, mut value) = (Vec::new(), Vec::new());
    let mut open: Vec<(List, u64)> = Vec::new();
    // A node's id, or an edge's source and target.
    let mut ends: [Option<Vec<u8>>; 2] = [None, None];
    let mut graphs = 0;
    while let Some(token) = tokens.next(&mut key)? {
        let line = tokens.line;
        if token == Token::Close {
            let Some((list, start)) = open.pop() else { refuse!(line, "this `]` closes nothing; remove it") };
            if matches!(list, List::Node | List::Edge) {
                add(list, std::mem::take(&mut ends), start, builder)?;
            }
            continue;
        }
        if token != Token::Word || !key[0].is_ascii_alphabetic() && key[0] != b'_' {
            refuse!(line, "{} is not a GML key; look for a stray quote or bracket before it", shown(&key));
        }
        key.make_ascii_lowercase();
        let parent = open.last().map(|&(list, _)| list);
        match tokens.next(&mut value)? {
            None | Some(Token::Close) => {
                refuse!(line, "{} has no value; fix it, or fetch the file again", shown(&key))
            }
            Some(Token::Open) => {
                let list = match (parent, &key[..]) {
                    (None, b"graph") => List::Graph,
                    (Some(List::Graph), b"node") => List::Node,
                    (Some(List::Graph), b"edge") => List::Edge,
                    (None, b"node" | b"edge") => {
                        refuse!(line, "this is outside the graph; remove a `]` before it")
                    }
                    _ => List::Other,
                };
                graphs += u32::from(list == List::Graph);
                if graphs > 1 {
                    refuse!(line, "a second graph starts; save each in its own file");
                }
                if open.len() == MAX_DEPTH {
                    refuse!(line, "lists nest deeper than the limit of {MAX_DEPTH}; look for a missing `]`");
                }
                open.push((list, line));
            }
            Some(_) => {
                let end = match (parent, &key[..]) {
                    (Some(List::Node), b"id") | (Some(List::Edge), b"source") => 0,
                    (Some(List::Edge), b"target") => 1,
                    _ => continue,
                };
                if ends[end].replace(value.clone()).is_some() {
                    refuse!(line, "{} is given twice; remove one", shown(&key));
                }
            }
        }
    }
    match open.last() {
        Some(&(_, start)) => {
            refuse!(start, "this list is never closed; add the `]`, or fetch the file again")
        }
        None => Ok(()),
    }
}

fn add(
    list: List,
    ends: [Option<Vec<u8>>; 2],
    line: u64,
    builder: &mut Builder<'_>,
) -> Result<(), ReadError> {
    match (list, ends) {
        (List::Node, [Some(id), _]) => builder.node(&id, line),
        (List::Node, _) => refuse!(line, "this node has no id; add one"),
        (_, [Some(source), Some(target)]) => builder.edge_between_nodes([&source, &target], line),
        _ => refuse!(line, "this edge lacks its source or target; add it"),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Open,
    Close,
    Word,
    Quoted,
}

struct Tokens<'a> {
    text: Text<'a>,
    line: u64,
}

impl Tokens<'_> {
    /// Reads a token, leaving its text in `out`.
    fn next(&mut self, out: &mut Vec<u8>) -> Result<Option<Token>, ReadError> {
        out.clear();
        let first = loop {
            match self.take()? {
                None => return Ok(None),
                Some(b'#') => self.line += u64::from(self.text.skip_until(b'\n')? > 0),
                Some(..=b' ') => {}
                Some(byte) => break byte,
            }
        };
        out.push(first);
        let start = self.line;
        let token = match first {
            b'[' => Token::Open,
            b']' => Token::Close,
            b'"' => {
                out.clear();
                self.take_while(out, |byte| byte != b'"')?;
                if self.take()?.is_none() {
                    refuse!(start, "this quote is never closed; close it");
                }
                Token::Quoted
            }
            _ => {
                self.take_while(out, |byte| byte > b' ' && !b"[]\"".contains(&byte))?;
                Token::Word
            }
        };
        Ok(Some(token))
    }

    fn take(&mut self) -> Result<Option<u8>, ReadError> {
        let byte = self.text.fill_buf()?.first().copied();
        self.text.consume(usize::from(byte.is_some()));
        self.line += u64::from(byte == Some(b'\n'));
        Ok(byte)
    }

    fn take_while(&mut self, out: &mut Vec<u8>, keep: impl Fn(u8) -> bool) -> Result<(), ReadError> {
        let start = self.line;
        while self.text.fill_buf()?.first().is_some_and(|&byte| keep(byte)) {
            out.extend(self.take()?);
            if out.len() > MAX_LINE {
                refuse!(start, "a value is longer than the limit of 1 MiB; look for an unclosed quote");
            }
        }
        Ok(())
    }
}
