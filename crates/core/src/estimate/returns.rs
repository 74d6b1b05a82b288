//! All that a server has of a survey when round 2 is over.

use crate::{epsilon::Share, row::Class};

/// What became of one user on the roster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reply {
    /// She has no row in E′.
    #[default]
    Absent,
    /// The operator counts without her. Nothing is made up for her.
    Excluded,
    /// She has a row, and no report covers her.
    Missing,
    /// She sent this value, in grid steps.
    Own(i64),
    /// Her home's report covers her.
    Pooled,
}

impl Reply {
    /// Whether the estimate is of her triangles too.
    pub fn is_counted(self) -> bool {
        !matches!(self, Self::Absent | Self::Excluded)
    }

    /// Whether a report covers her.
    pub fn is_covered(self) -> bool {
        matches!(self, Self::Own(_) | Self::Pooled)
    }
}

/// One user on the roster.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    /// What became of her.
    pub reply: Reply,
    /// Her class.
    pub class: Class,
    /// Her home's place in [`Returns::pooled`], if her class has one.
    pub home: u32,
    /// The noisy number of all her friends from enrolment, x, if the mechanism has one.
    pub degree: i32,
    /// Her bound D: from her report, or else as near as her row shows it.
    pub bound: u32,
    /// Her noisy number of participating friends, if the survey counts 2-stars and a report covers her.
    pub star_degree: i64,
}

/// The answers to one survey.
#[derive(Clone, Debug)]
pub struct Returns {
    /// One entry for each index.
    pub entries: Vec<Entry>,
    /// Each home's value in grid steps, if it sent one.
    pub pooled: Vec<Option<i64>>,
    /// What each `star_degree` spent.
    pub star_budget: Option<Share>,
}
