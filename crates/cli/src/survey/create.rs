//! `triveil survey create`: from flags to a survey's terms and schedule.

use std::time::Duration;

use anyhow::{bail, ensure};
use triveil_client::Relation;
use triveil_core::{
    MAX_USERS,
    mechanism::Kind,
    parameters::Clipping,
    plan::{Forecast, Request, Size},
};
use triveil_proto::{Terms, v1};

use crate::{
    crowd::HomeFlags,
    flags::{self, Choice, SizeFlags, SurveyFlags},
    friends::RelationFlag,
    output, plan,
};

/// What is planned for when the operator does not say.
const DEFAULT_SIZE: Size = Size { users: 10_000, mean_degree: 50.0 };

/// Opens enrolment in a new survey. The mechanism is auto unless one is named
#[derive(clap::Args)]
pub struct Flags {
    /// Its id: letters, digits, - and _. Never reuse one, for clients refuse new terms under an old id [default: random]
    #[arg(long)]
    id: Option<String>,
    /// Its name, for people. Surveys with one name share a chart on the status page
    #[arg(long, default_value = "", hide_default_value = true)]
    name: String,
    /// Who counts as a friend
    #[arg(long, value_enum, default_value = "mutual")]
    relation: RelationFlag,
    /// Enrolment ends when this many have enrolled [default: twice --users]
    #[arg(long, value_name = "N")]
    max_users: Option<u32>,
    /// A phase that ends with fewer answers fails the survey
    #[arg(long, value_name = "N", default_value = "3")]
    min_participants: u32,
    /// The longest that enrolment lasts
    #[arg(long, value_name = "TIME", default_value = "3days", value_parser = flags::duration)]
    enrolment_time: Duration,
    /// The longest that each round lasts
    #[arg(long, value_name = "TIME", default_value = "1day", value_parser = flags::duration)]
    round_time: Duration,
    #[command(flatten)]
    size: SizeFlags,
    #[command(flatten)]
    survey: SurveyFlags,
    #[command(flatten)]
    homes: HomeFlags,
}

/// An id that no other survey has.
pub fn fresh_id() -> String {
    hex::encode(rand::random::<[u8; 5]>())
}

/// A phase's length as a schedule holds it.
pub fn seconds(time: Duration) -> u32 {
    time.as_secs().try_into().unwrap_or(u32::MAX)
}

impl Flags {
    pub fn terms(&self) -> anyhow::Result<(Terms, v1::Schedule)> {
        let homes = self.homes.homes();
        let [request] = self.survey.requests(&[if homes.is_some() {
            Choice::Named(Kind::Ranked)
        } else {
            Choice::Auto
        }])?[..] else {
            bail!("a survey has one setting: give each flag one value, or compare them with `triveil plan`");
        };
        let request = Request { homes, ..request };
        ensure!(
            request.clipping != Clipping::Published,
            "published clipping is not private, and real clients refuse it: use double"
        );
        let expected =
            self.size.or(Size { users: self.max_users.unwrap_or(DEFAULT_SIZE.users).max(1), ..DEFAULT_SIZE });
        if self.size.users.is_none() || self.size.mean_degree.is_none() {
            let Size { users, mean_degree } = expected;
            output::note(&format!(
                "planning for {users} users with {mean_degree} friends each; --users and --mean-degree change that"
            ));
        }
        let parameters = request
            .within_budget(Request { seed: rand::random(), ..request }.resolve(expected)?, expected)?;
        let terms = Terms {
            id: self.id.clone().unwrap_or_else(fresh_id),
            name: self.name.clone(),
            mutual: Relation::from(self.relation) == Relation::Mutual,
            salt: rand::random(),
            parameters,
            expected,
            max_users: self.max_users.unwrap_or((2 * expected.users).clamp(3, MAX_USERS)),
            max_download: request.max_download,
        };
        let terms = Terms::try_from(v1::Terms::from(&terms))?;
        plan::advise(
            &request,
            &terms.parameters,
            &Forecast::through(&terms.parameters, expected, homes),
            expected,
        );
        let schedule = v1::Schedule {
            enrolment_seconds: seconds(self.enrolment_time),
            round_one_seconds: seconds(self.round_time),
            round_two_seconds: seconds(self.round_time),
            min_participants: self.min_participants,
        };
        Ok((terms, schedule))
    }
}
