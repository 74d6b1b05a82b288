//! Reads the graph files that people have, telling the format from the content.
//!
//! Bytes move one way: `unpack` → `input` (encoding, line ends) → one reader for each format → `builder`.
//! Messages name the command line's flags, each of which is a field of [`Options`].

mod builder;
mod casts;
mod cells;
mod detect;
mod error;
mod gdf;
mod gml;
mod input;
mod json;
mod labels;
mod lines;
mod markup;
mod matrix_market;
mod options;
mod pajek;
mod table;
#[cfg(test)]
mod tests;
mod unpack;
mod xml;

use std::io::Read;

use super::Graph;
use builder::Builder;
pub use error::ReadError;
use lines::Lines;
pub use options::{Format, Options, Side, Weight};

/// The longest line, row, GML value or JSON item, in bytes.
const MAX_LINE: usize = 1 << 20;

/// The deepest nesting of GML lists or XML elements.
const MAX_DEPTH: usize = 64;

/// A graph, and what was left out on the way to it.
#[derive(Debug)]
pub struct Loaded {
    /// Users are numbered in the order of their labels: shorter first, so that numbers ascend.
    pub graph: Graph,
    /// How the file was read, such as "an edge list with its ends in columns 2 and 3".
    pub reading: String,
    /// Whether that is the first two columns of an edge list, which needs no telling.
    pub is_ordinary: bool,
    /// Lines for the person who gave the file, such as how many repeated edges were dropped.
    pub notes: Vec<String>,
}

/// Reads a graph in one pass over `source`, which may be compressed or an archive.
pub fn read(source: impl Read, options: &Options) -> Result<Loaded, ReadError> {
    let mut file = unpack::unpack(Box::new(source), options.member.as_deref())?;
    let member = file.member.take().map(|name| error::shown(name.as_bytes()));
    let (head, text) = input::open(file, options)?;
    let format = options.format.map_or_else(|| detect::format(&head), Ok)?;
    let mut loaded = read_text(text, format, options)?;
    if let Some(member) = member {
        loaded.reading += &format!(", from {member} in the archive");
        loaded.is_ordinary = false;
    }
    Ok(loaded)
}

fn read_text(text: input::Text<'_>, format: Format, options: &Options) -> Result<Loaded, ReadError> {
    use Format::*;
    if options.project.is_some() && matches!(format, Gml | GraphMl | Gdf | Json | Metis | Casts) {
        return Err(ReadError::new("only a matrix, a Pajek file or a list has two sides; drop --project"));
    }
    let mut builder = Builder::new(
        options,
        match format {
            MatrixMarket => "Matrix Market",
            Pajek => "Pajek",
            Gml => "GML",
            Gdf => "GDF",
            Json => "node-link JSON",
            // These readers say more themselves.
            EdgeList | AdjacencyMatrix | AdjacencyList | Metis | GraphMl | Casts => "an edge list",
        },
    );
    let skipped = options.skip_lines;
    match format {
        EdgeList | AdjacencyMatrix | AdjacencyList | Metis => {
            table::read(Lines::new(text, skipped), options, &mut builder)?
        }
        MatrixMarket => matrix_market::read(Lines::new(text, skipped), &mut builder)?,
        Pajek => pajek::read(Lines::new(text, skipped), &mut builder)?,
        Gml => gml::read(text, skipped, &mut builder)?,
        GraphMl => xml::read(text, skipped, &mut builder)?,
        Gdf => gdf::read(Lines::new(text, skipped), &mut builder)?,
        Json => json::read(text, &mut builder)?,
        Casts => return casts::read(Lines::new(text, skipped), options),
    }
    builder.finish()
}
