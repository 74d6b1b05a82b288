//! Reads a table of follows. Its header alone decides how, and whether that fails.

use std::path::Path;

use triveil_core::handle::Handle;

use super::{
    census::Row,
    domain::Domain,
    error::SourceError,
    lines::{Cells, Line, Lines, SEPARATORS, is_filler},
};

/// Titles and comments may come before the header, which must be among this many lines.
const HEADER_WITHIN: u64 = 100;
const COLUMNS: [&str; 2] = ["follower", "followed"];

/// A table that has been read up to its header.
pub(super) struct FollowsFile {
    lines: Lines,
    cells: Cells,
    columns: [usize; 2],
    width: usize,
}

impl FollowsFile {
    pub(super) fn open(path: &Path) -> Result<Self, SourceError> {
        let mut lines = Lines::open(path)?;
        while let Some(Line { number: ..=HEADER_WITHIN, text }) = lines.next_line()? {
            let text = text.unwrap_or_default();
            let header = SEPARATORS.into_iter().chain([b' ']).find_map(|separator| {
                let mut cells = Cells::new(separator);
                cells.split(text.trim_start_matches(['#', ' ']));
                // Between spaces, the two words may be part of a title.
                let columns = find_columns(&cells).filter(|_| separator != b' ' || cells.width() == 2)?;
                Some((cells, columns))
            });
            if let Some((cells, columns)) = header {
                return Ok(Self { width: cells.width(), lines, cells, columns });
            }
        }
        Err(SourceError::Header(path.into()))
    }

    pub(super) fn rows(self, domain: &Domain, visit: &mut dyn FnMut(Row)) -> Result<(), SourceError> {
        let Self { mut lines, mut cells, columns, width } = self;
        let (mut follower, mut followed) = (Latest::default(), Latest::default());
        while let Some(Line { number, text }) = lines.next_line()? {
            let Some(text) = text else {
                visit(Row::Unreadable(Some(number)));
                continue;
            };
            if is_filler(&text) {
                continue;
            }
            cells.split(&text);
            let names = columns.map(|at| cells.get(at));
            // The header comes again where exports are joined end to end.
            if names.iter().zip(COLUMNS).all(|(name, column)| name.eq_ignore_ascii_case(column)) {
                continue;
            }
            visit(match (follower.handle(names[0], domain), followed.handle(names[1], domain)) {
                (Some(follower), Some(followed)) if cells.width() <= width => Row::Follow(follower, followed),
                _ => Row::Unreadable(Some(number)),
            });
        }
        Ok(())
    }
}

fn find_columns(header: &Cells) -> Option<[usize; 2]> {
    let [follower, followed] = COLUMNS.map(|name| {
        let mut found = header.iter().enumerate().filter(|(_, cell)| cell.eq_ignore_ascii_case(name));
        found.next().filter(|_| found.next().is_none()).map(|(at, _)| at)
    });
    Some([follower?, followed?])
}

/// A column's latest value. Tables tend to be in the order of one column, which then is parsed seldom.
#[derive(Default)]
struct Latest {
    text: String,
    handle: Option<Handle>,
}

impl Latest {
    fn handle(&mut self, text: &str, domain: &Domain) -> Option<&Handle> {
        if self.text != text {
            text.clone_into(&mut self.text);
            self.handle = domain.handle(text).ok();
        }
        self.handle.as_ref()
    }
}
