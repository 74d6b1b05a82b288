//! Pajek: `*Vertices`, then any number of `*Edges`, `*Arcs`, `*Edgeslist`, `*Arcslist` and `*Matrix` sections.

use super::ReadError;
use super::builder::Builder;
use super::cells::{real_number, trim, whole_number, words};
use super::error::{refuse, shown};
use super::lines::{Line, Lines};

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Title,
    Vertices,
    Pairs,
    Lists,
    /// With the number of values read.
    Matrix(u64),
    /// A project file's partitions and vectors, which have `*Vertices` lines of their own.
    Attributes,
}

#[derive(Clone, Copy)]
struct Size {
    vertices: u64,
    /// In a two-mode network, the vertices up to this one are the rows.
    first_mode: Option<u64>,
}

pub(super) fn read(mut lines: Lines<'_>, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let (mut line, mut section, mut size) = (Line::default(), Section::Title, None);
    while lines.advance(&mut line)? {
        match (trim(&line.text), size) {
            ([b'%' | b'#', ..], _) => {}
            ([b'*', rest @ ..], _) => {
                check_complete(section, size, line.number)?;
                section = next_section(rest, line.number, section, &mut size, builder)?;
            }
            (_, Some(size)) => size.read_row(&line, &mut section, builder)?,
            (_, None) => {}
        }
    }
    if size.is_none() {
        return Err(ReadError::new("the file has no *Vertices line; check --format"));
    }
    check_complete(section, size, line.number)
}

fn next_section(
    heading: &[u8],
    line: u64,
    current: Section,
    size: &mut Option<Size>,
    builder: &mut Builder<'_>,
) -> Result<Section, ReadError> {
    let mut words = words(heading);
    let name = words.next().unwrap_or_default().to_ascii_lowercase();
    Ok(match (&name[..], size.is_some()) {
        (b"partition" | b"vector" | b"permutation" | b"cluster" | b"hierarchy", _) => Section::Attributes,
        (b"vertices", _) if current == Section::Attributes => current,
        (b"network", false) => Section::Title,
        (b"network" | b"vertices", true) => {
            refuse!(line, "a second network starts; save each in its own file")
        }
        (b"vertices", false) => {
            let Some(vertices) = words.next().and_then(whole_number) else {
                refuse!(line, "*Vertices has no count; add the number of vertices");
            };
            let first_mode = words.next().and_then(whole_number).filter(|&rows| 0 < rows && rows < vertices);
            let (rows, columns) = size.insert(Size { vertices, first_mode }).sides();
            if first_mode.is_some() {
                builder.require_projection("a two-mode network", line)?;
            }
            builder.declare_matrix(rows, columns, line)?;
            Section::Vertices
        }
        (_, false) => refuse!(line, "{} comes before *Vertices; add that line", shown(heading)),
        (b"edges" | b"arcs", true) => Section::Pairs,
        (b"edgeslist" | b"arcslist", true) => Section::Lists,
        (b"matrix", true) => Section::Matrix(0),
        _ => refuse!(line, "{} is not a section of a Pajek network; fix or remove it", shown(heading)),
    })
}

fn check_complete(section: Section, size: Option<Size>, line: u64) -> Result<(), ReadError> {
    if let (Section::Matrix(values), Some((rows, columns))) = (section, size.map(Size::sides))
        && values < rows * columns
    {
        refuse!(line, "the matrix ends after {values} of {} values; fetch the file again", rows * columns);
    }
    Ok(())
}

impl Size {
    fn sides(self) -> (u64, u64) {
        self.first_mode.map_or((self.vertices, self.vertices), |rows| (rows, self.vertices - rows))
    }

    fn read_row(
        self,
        line: &Line,
        section: &mut Section,
        builder: &mut Builder<'_>,
    ) -> Result<(), ReadError> {
        let mut words = words(&line.text);
        match section {
            Section::Title | Section::Attributes => {}
            Section::Vertices => _ = self.vertex(words.next(), line)?,
            Section::Pairs => {
                let (u, v) = (self.vertex(words.next(), line)?, self.vertex(words.next(), line)?);
                self.join(u, v, line, builder)?;
            }
            Section::Lists => {
                let u = self.vertex(words.next(), line)?;
                words.try_for_each(|word| self.join(u, self.vertex(Some(word), line)?, line, builder))?;
            }
            Section::Matrix(values) => {
                let (rows, columns) = self.sides();
                for word in words {
                    let Some(value) = real_number(word).filter(|_| *values < rows * columns) else {
                        refuse!(
                            line.number,
                            "{} does not fit a {rows} by {columns} matrix; fix it",
                            shown(word)
                        );
                    };
                    if value != 0.0 {
                        builder.edge((*values / columns) as u32, (*values % columns) as u32, line.number)?;
                    }
                    *values += 1;
                }
            }
        }
        Ok(())
    }

    /// A vertex, counted from 0.
    fn vertex(self, word: Option<&[u8]>, line: &Line) -> Result<u32, ReadError> {
        let (number, last) = (word.and_then(whole_number), self.vertices);
        match number {
            Some(number) if (1..=last).contains(&number) => Ok(number as u32 - 1),
            _ => refuse!(
                line.number,
                "{} needs vertices from 1 to {last}; fix it or *Vertices",
                shown(&line.text)
            ),
        }
    }

    fn join(self, u: u32, v: u32, line: &Line, builder: &mut Builder<'_>) -> Result<(), ReadError> {
        match self.first_mode.map(|rows| rows as u32) {
            Some(rows) if (u < rows) != (v < rows) => builder.edge(u.min(v), u.max(v) - rows, line.number),
            Some(_) => {
                refuse!(line.number, "this edge stays within one mode of a two-mode network; remove it")
            }
            None if builder.projects() => refuse!(line.number, "the network has one mode; drop --project"),
            None => builder.edge(u, v, line.number),
        }
    }
}
