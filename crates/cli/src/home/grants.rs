//! `triveil home grants`: the SQL for a role that can read no more than the agent needs.

use anyhow::Context;
use triveil_home::source::Software;

use super::source::software;
use crate::output::{note, say};

/// Prints the SQL for a PostgreSQL role that can read no more than the agent needs
#[derive(clap::Args)]
pub struct Command {
    /// Your server's software
    #[arg(long, env = "TRIVEIL_HOME_SOFTWARE", value_name = "NAME", value_parser = software(), ignore_case = true)]
    software: Software,
    /// The role to make
    #[arg(long, value_name = "NAME", default_value = "triveil_home")]
    role: String,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { software, role } = self;
        let grants = software.grants(&role).context("--role is 1 to 63 of a-z, 0-9, _ and -")?;
        if software == Software::GoToSocial {
            note(
                "this is for PostgreSQL. SQLite has no grants: whoever may read its file may read all of it",
            );
        }
        Ok(say(format_args!(
            "-- Run this as PostgreSQL's superuser, in {software}'s database. It can be run again after an upgrade.\n\
             -- Then give the role a password, unless it signs in by its system user: \\password {role}\n{}",
            grants.trim_end()
        ))?)
    }
}
