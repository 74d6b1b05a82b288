//! Counts what a source holds, for the admin's eyes.

use std::collections::HashMap;

use triveil_core::handle::Handle;

use super::error::SourceError;

/// One row of follows.
pub(super) enum Row<'a> {
    /// The follower, and the followed.
    Follow(&'a Handle, &'a Handle),
    /// A row that does not name two accounts, with its line if it has one.
    Unreadable(Option<u64>),
}

/// What would take part, in totals.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Census {
    /// The accounts that have agreed and may take part.
    pub accounts: u64,
    /// Those that have agreed and may not, such as bots.
    pub left_out: u64,
    /// The follows with an end among the accounts.
    pub follows: u64,
    /// The most that one account has, those of her followers included.
    pub most_follows: u64,
    /// All that a survey has to read: the follows, a table's rows about others, and the skipped rows.
    pub rows: u64,
    /// The rows that do not name two accounts.
    pub skipped_rows: u64,
    /// Where a table has the first of them.
    pub first_skipped_line: Option<u64>,
}

impl Census {
    pub(super) fn take(
        accounts: &[Handle],
        left_out: u64,
        read: impl FnOnce(&mut dyn FnMut(Row)) -> Result<(), SourceError>,
    ) -> Result<Self, SourceError> {
        let mut census = Self { accounts: accounts.len() as u64, left_out, ..Self::default() };
        let mut counts: HashMap<Handle, u64> = accounts.iter().map(|account| (account.clone(), 0)).collect();
        read(&mut |row| {
            census.rows += 1;
            match row {
                Row::Follow(follower, followed) => {
                    let ends = [follower, followed].map(|end| counts.get_mut(end).map(|count| *count += 1));
                    census.follows += u64::from(ends != [None, None]);
                }
                Row::Unreadable(line) => {
                    census.skipped_rows += 1;
                    census.first_skipped_line = census.first_skipped_line.or(line);
                }
            }
        })?;
        census.most_follows = counts.into_values().max().unwrap_or(0);
        Ok(census)
    }
}
