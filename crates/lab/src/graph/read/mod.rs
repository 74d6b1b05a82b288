//! Reads the graph files that people have, telling the format from the content.
//!
//! Bytes move one way: `input` (gzip, encoding, line ends) → one reader for each format → `builder`.
//! Messages name the command line's flags, each of which is a field of [`Options`].

mod builder;
mod casts;
mod cells;
mod detect;
mod error;
mod gml;
mod graphml;
mod input;
mod labels;
mod lines;
mod matrix_market;
mod pajek;
mod table;
#[cfg(test)]
mod tests;

use std::io::Read;

use super::{Graph, MAX_USERS};
use builder::Builder;
pub use error::ReadError;
use lines::Lines;

/// The longest line, row or GML value, in bytes.
const MAX_LINE: usize = 1 << 20;

/// The deepest nesting of GML lists or XML elements.
const MAX_DEPTH: usize = 64;

/// A kind of graph file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// One edge a row: SNAP, KONECT, Network Repository, CSV.
    EdgeList,
    /// A Matrix Market adjacency matrix.
    MatrixMarket,
    /// A Pajek network.
    Pajek,
    /// Graph Modelling Language.
    Gml,
    /// GraphML.
    GraphMl,
    /// One cast a line, whose members are all friends. Never detected.
    Casts,
}

/// The side of a two-mode network that holds the users.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// A matrix's rows, or the first label of each edge.
    Rows,
    /// A matrix's columns, or the second label of each edge.
    Columns,
}

/// What the caller knows about a file. The default leaves everything to detection.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The kind of file.
    pub format: Option<Format>,
    /// Joins the users of this side who share a neighbour on the other.
    pub project: Option<Side>,
    /// The byte between cells. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// Whether an edge list's first row is a header.
    pub header: Option<bool>,
    /// The columns of an edge's two ends, each a name in the header or a number from 1.
    pub columns: Option<[String; 2]>,
    /// Lines to pass over at the start.
    pub skip_lines: u64,
    /// The characters that start a comment line in an edge list or casts, in place of `#` and `%`.
    pub comments: Option<String>,
    /// Takes labels as written, even those that look like damaged numbers.
    pub text_labels: bool,
    /// The encoding of a file that has no byte-order mark, such as `shift_jis`.
    pub encoding: Option<String>,
    /// Leaves out users who have no friends.
    pub drop_isolated: bool,
}

impl Options {
    fn is_comment(&self, line: &[u8]) -> bool {
        line.first().is_some_and(|mark| self.comments.as_deref().unwrap_or("#%").as_bytes().contains(mark))
            && !cells::is_spreadsheet_error(line)
    }
}

/// A graph, and what was left out on the way to it.
#[derive(Debug)]
pub struct Loaded {
    /// Users are numbered in the order of their labels: shorter first, so that numbers ascend.
    pub graph: Graph,
    /// Lines for the person who gave the file, such as how many repeated edges were dropped.
    pub notes: Vec<String>,
}

/// Reads a graph in one pass over `source`, which may be gzipped.
pub fn read(source: impl Read, options: &Options) -> Result<Loaded, ReadError> {
    let (head, text) = input::open(source, options)?;
    let format = options.format.map_or_else(|| detect::format(&head), Ok)?;
    if options.project.is_some() && matches!(format, Format::Gml | Format::GraphMl | Format::Casts) {
        return Err(ReadError::new(
            "only a matrix, a Pajek file or an edge list has two sides; drop --project",
        ));
    }
    let mut builder = Builder::new(options);
    let skipped = options.skip_lines;
    match format {
        Format::EdgeList => table::read(Lines::new(text, skipped), options, &mut builder)?,
        Format::MatrixMarket => matrix_market::read(Lines::new(text, skipped), &mut builder)?,
        Format::Pajek => pajek::read(Lines::new(text, skipped), &mut builder)?,
        Format::Gml => gml::read(text, skipped, &mut builder)?,
        Format::GraphMl => graphml::read(text, skipped, &mut builder)?,
        Format::Casts => return casts::read(Lines::new(text, skipped), options),
    }
    builder.finish()
}
