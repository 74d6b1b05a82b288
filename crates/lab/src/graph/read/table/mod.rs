//! Tables of every shape: edge lists, adjacency matrices, adjacency lists and METIS.
//!
//! The first rows (`sample`) are split into cells (`grid`), `shape` decides what they are or refuses,
//! and that shape's reader takes the whole file.

mod delimiter;
mod edges;
mod ends;
mod grid;
mod layout;
mod lists;
mod matrix;
mod metis;
mod missing;
mod names;
mod profile;
mod repair;
mod sample;
mod sections;
mod shape;
mod uneven;
mod weights;

use super::builder::Builder;
use super::lines::Lines;
use super::{Options, ReadError};
pub(super) use sample::Sample;
use shape::Shape;

pub(super) fn read(
    mut lines: Lines<'_>,
    options: &Options,
    builder: &mut Builder<'_>,
) -> Result<(), ReadError> {
    let mut sample = Sample::take(&mut lines, options)?;
    if let Some(line) = sample.bipartite {
        builder.require_projection("a bipartite network", line)?;
    }
    if let Some((users, line)) = sample.users {
        builder.declare_matrix(users, users, line)?;
    }
    sample.remove_markup(&mut lines);
    if sample.rows.is_empty() {
        return match sample.comments.first() {
            Some(line) if sample.users.is_none() => Err(edges::comment_or_edge(line)),
            _ => Ok(()),
        };
    }
    let (shape, titles) = Shape::of(&sample, options)?;
    if titles > 0 {
        builder.note_titles(titles, &sample.rows[0].text);
    }
    match shape {
        Shape::Edges(layout) => edges::read(lines, sample, titles, *layout, options, builder),
        Shape::Matrix(matrix) => matrix.read(sample.rows_from(titles, lines), options, builder),
        Shape::Lists(lists) => lists.read(sample.rows_from(titles, lines), options, builder),
        Shape::Metis => metis::read(sample.rows_from(titles, lines), options, builder),
    }
}
