//! The one step that decides what shape a table has, and refuses when the evidence is split.
//!
//! A shape is taken unasked only if an edge list could hardly look like it. Where a refusal names a
//! flag with its value, that is the reading which the evidence favours.

use super::grid::Grid;
use super::layout::Layout;
use super::lists::Lists;
use super::matrix::Matrix;
use super::sample::Sample;
use super::{metis, sections, uneven};
use crate::graph::read::error::refuse;
use crate::graph::read::{Format, Options, ReadError};

pub(super) enum Shape {
    Edges(Box<Layout>),
    Matrix(Matrix),
    Lists(Lists),
    Metis,
}

impl Shape {
    /// The shape, and how many of the sample's rows are titles. The sample has at least one row.
    pub fn of(sample: &Sample, options: &Options) -> Result<(Self, usize), ReadError> {
        let is_open = options.format.is_none() && !sample.konect && sample.users.is_none();
        let is_unnamed = is_open && options.columns.is_none();
        let asked = |format| options.format == Some(format);
        if asked(Format::Metis) || is_unnamed && metis::fits(sample) {
            return Ok((Self::Metis, 0));
        }
        if (asked(Format::AdjacencyList) || is_unnamed)
            && let Some(lists) = Lists::set_apart(sample, options)
        {
            return Ok((Self::Lists(lists), 0));
        }
        if is_open {
            sections::check(sample)?;
        }
        let grid = Grid::of(sample, options)?;
        if asked(Format::AdjacencyList) {
            return Ok((Self::Lists(Lists::flat(&Grid::without_titles(sample, grid.delimiter), options)), 0));
        }
        if asked(Format::AdjacencyMatrix) {
            return Ok((Self::Matrix(Matrix::asked_for(&grid, options)), grid.titles));
        }
        if is_open
            && grid.header.is_none()
            && let Some(matrix) = Matrix::guess(&grid, options)?
        {
            if options.columns.is_some() {
                refuse!(grid.line(), "this is an adjacency matrix, whose columns are users; drop --columns");
            }
            return Ok((Self::Matrix(matrix), grid.titles));
        }
        if is_unnamed && let Some(lists) = uneven::judge(&grid, options)? {
            return Ok((Self::Lists(lists), grid.titles));
        }
        Ok((Self::Edges(Box::new(Layout::of(&grid, sample, options)?)), grid.titles))
    }
}
