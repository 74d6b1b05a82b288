//! Casts: one group a line, all of whom are friends.

use super::builder::{co_stars, loaded, make_room, number_members};
use super::cells::{BLANKS, Cells, trim};
use super::error::{counted, refuse};
use super::labels::Labels;
use super::lines::{Line, Lines};
use super::table::Sample;
use super::{Loaded, Options, ReadError};

pub(super) fn read(mut lines: Lines<'_>, options: &Options) -> Result<Loaded, ReadError> {
    let sample = Sample::take(&mut lines, options)?;
    // Many casts have one member, so a single row that splits shows the delimiter.
    let splits = |&mark: &u8| sample.head().iter().any(|row| Cells::of(&row.text, mark).filled() > 1);
    let delimiter = sample.delimiter.or_else(|| b"\t;,".iter().copied().find(splits)).unwrap_or(BLANKS);
    lines.put_back(sample.rows);

    let (mut line, mut cells, mut labels) = (Line::default(), Cells::default(), Labels::default());
    let (mut roles, mut cast) = (Vec::new(), Vec::new());
    let (mut casts, mut solos) = (0, 0);
    while lines.advance(&mut line)? {
        if options.is_comment(trim(&line.text)) {
            continue;
        }
        if cells.split(&line.text, delimiter).is_err() {
            refuse!(line.number, "the quotes do not pair up around a name; fix them, or give --delimiter");
        }
        cast.clear();
        for label in cells.iter().filter(|label| !label.is_empty()) {
            cast.push(labels.id(label, line.number)?);
        }
        // As in the edge list that the casts stand for, someone who only ever appears alone is no user.
        if cast.iter().all(|&id| id == cast[0]) {
            solos += 1;
        } else {
            make_room(&mut roles, cast.len(), line.number)?;
            roles.extend(cast.iter().map(|&id| (casts, id)));
            casts += 1;
        }
    }
    let users = number_members(labels, &mut roles)?;
    let note = (solos > 0).then(|| format!("dropped {} of one member", counted(solos, "cast")));
    loaded(co_stars(users, roles)?, "casts, one a line".into(), note.into_iter().collect())
}
