//! The flags that place a network's users on homes, and make some of them lie.

use anyhow::ensure;
use triveil_core::{mechanism::Kind, plan::Homes};
use triveil_lab::Crowd;

use crate::flags::{Choice, HEADING, share};

// The homes of a network that is planned for or tried out.
#[derive(Clone, Copy, clap::Args)]
pub struct HomeFlags {
    /// The number of homes, with users placed at random and sizes by Zipf's law. The mechanism is then ranked
    #[arg(long, help_heading = HEADING, value_name = "H", value_parser = clap::value_parser!(u32).range(0..=1_000_000))]
    homes: Option<u32>,
    /// The share of users who take part on their own all the same [default: 0]
    #[arg(long, help_heading = HEADING, value_name = "P", requires = "homes", value_parser = share, allow_negative_numbers = true)]
    solo: Option<f64>,
}

impl HomeFlags {
    pub fn homes(self) -> Option<Homes> {
        self.homes.filter(|&count| count > 0).map(|count| Homes { count, solo: self.solo.unwrap_or(0.0) })
    }

    /// The mechanisms to try when none is named.
    pub fn default_choices(self) -> Vec<Choice> {
        let kinds = if self.homes().is_some() { &[Kind::Ranked][..] } else { &Kind::TWO_ROUND };
        kinds.iter().copied().map(Choice::Named).collect()
    }
}

// How the users of a graph take part.
#[derive(Clone, Copy, clap::Args)]
pub struct CrowdFlags {
    #[command(flatten)]
    pub homes: HomeFlags,
    /// Put users with neighbouring numbers on one home. In many graphs those are friends, as on real homes
    #[arg(long, help_heading = HEADING, requires = "homes")]
    close_homes: bool,
    /// Have this many users on their own send the largest reports that the server accepts
    #[arg(long, help_heading = HEADING, value_name = "K", default_value = "0")]
    liars: u32,
}

impl CrowdFlags {
    pub fn crowd(self, users: usize) -> anyhow::Result<Crowd> {
        ensure!(self.liars as usize <= users, "there are only {users} users: lower --liars");
        Ok(Crowd { homes: self.homes.homes(), close_homes: self.close_homes, liars: self.liars })
    }
}
