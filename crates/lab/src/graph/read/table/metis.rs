//! METIS: `n m [fmt [ncon]]`, then line `i` lists the neighbours of vertex `i`, counted from 1.

use rustc_hash::FxHashSet;

use super::sample::Sample;
use crate::graph::read::builder::Builder;
use crate::graph::read::cells::{trim, whole_number, words};
use crate::graph::read::error::{refuse, shown};
use crate::graph::read::lines::{Line, Lines};
use crate::graph::read::{Options, ReadError};

struct Head {
    vertices: u64,
    edges: u64,
    /// How many sizes and weights come before a vertex's neighbours.
    leading: usize,
    /// Two if a weight follows each neighbour.
    step: usize,
}

impl Head {
    fn of(line: &[u8]) -> Option<Self> {
        let numbers: Vec<u64> = words(line).take(5).map(whole_number).collect::<Option<_>>()?;
        let (&[vertices, edges], rest) = numbers.split_first_chunk()?;
        let (flags, weights) = (rest.first().copied().unwrap_or(0), rest.get(1).copied().unwrap_or(1));
        let leading = (flags / 100).saturating_add((flags / 10 % 10).saturating_mul(weights)) as usize;
        (rest.len() <= 2 && [0, 1, 10, 11, 100, 101, 110, 111].contains(&flags)).then_some(Self {
            vertices,
            edges,
            leading,
            step: 1 + flags as usize % 10,
        })
    }

    fn neighbours(&self, vertex: u64, line: &[u8]) -> Option<Vec<u64>> {
        let is_other = |other: &u64| (1..=self.vertices).contains(other) && *other != vertex;
        let listed = words(line).skip(self.leading).step_by(self.step);
        listed
            .map(|word| whole_number(word).filter(is_other))
            .collect::<Option<_>>()
            .filter(|_| vertex <= self.vertices)
    }
}

/// Whether the rows list each other, as those of an edge list could only by a miracle.
pub(super) fn fits(sample: &Sample) -> bool {
    let Some(head) = Head::of(&sample.rows[0].text) else { return false };
    let (start, mut arcs, mut lengths, mut last) =
        (sample.rows[0].number, FxHashSet::default(), FxHashSet::default(), 0);
    for line in &sample.rows[1..] {
        let comments =
            sample.comments.iter().filter(|comment| (start..line.number).contains(&comment.number));
        last = line.number - start - comments.count() as u64;
        let Some(neighbours) = head.neighbours(last, &line.text) else { return false };
        lengths.insert(neighbours.len());
        arcs.extend(neighbours.into_iter().map(|other| (last, other)));
    }
    let inside = || arcs.iter().filter(|&&(_, other)| other <= last);
    let adds_up = !sample.complete || Some(arcs.len() as u64) == head.edges.checked_mul(2);
    inside().all(|&(u, v)| arcs.contains(&(v, u))) && (lengths.len() > 2 || inside().count() > 2 && adds_up)
}

pub(super) fn read(
    mut lines: Lines<'_>,
    options: &Options,
    builder: &mut Builder<'_>,
) -> Result<(), ReadError> {
    builder.reading = "a METIS graph".into();
    let mut line = Line::default();
    while lines.advance(&mut line)? && options.is_comment(trim(&line.text)) {}
    let start = line.number;
    let Some(head) = Head::of(&line.text) else {
        refuse!(start, "{} is not the `n m` that starts a METIS file; check --format", shown(&line.text));
    };
    builder.declare_matrix(head.vertices, head.vertices, start)?;
    // An empty line is a vertex without neighbours, so vertices are counted by line.
    let (mut before, mut arcs) = (start, [0, 0]);
    while lines.advance(&mut line)? {
        if options.is_comment(trim(&line.text)) {
            before += 1;
            continue;
        }
        let vertex = line.number - before;
        let Some(neighbours) = head.neighbours(vertex, &line.text) else {
            refuse!(
                line.number,
                "this METIS row, of vertex {vertex}, needs other vertices from 1 to {}; fix it",
                head.vertices
            );
        };
        for other in neighbours {
            arcs[usize::from(vertex < other)] += 1;
            if vertex < other {
                builder.edge(vertex as u32 - 1, other as u32 - 1, line.number)?;
            }
        }
    }
    if arcs != [head.edges; 2] {
        refuse!(
            start,
            "this METIS file declares {} edges, but its rows list {} ends; fetch it again, or fix the count",
            head.edges,
            arcs[0] + arcs[1]
        );
    }
    Ok(())
}
