//! One user, and the calls that an app makes for her.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use triveil_proto::Phase;

use crate::{
    account::Account,
    calls::Calls,
    connection::Connection,
    error::Error,
    friends::Contacts,
    journal::Journal,
    mode::Mode,
    policy::{self, Policy, Review},
    retry::pauses,
    survey::Survey,
    token::Token,
    user::{Progress, User},
};

/// The pauses between looks at a survey that is still in the same phase.
const FIRST_LOOK: Duration = Duration::from_millis(200);
const SLOWEST_LOOK: Duration = Duration::from_secs(15);

/// One user. Every call can be dropped at any point and made again, also by another process.
#[derive(Clone, Debug)]
pub struct Participant(pub(crate) Arc<User>);

impl Participant {
    /// The user whom `token` names. Give her the same journal each time.
    pub fn new(token: Token, contacts: Contacts, journal: Journal, policy: Policy) -> Self {
        let friends = Box::new(move |relation| contacts.under(relation));
        Self(Arc::new(User { token, friends, journal, policy, mode: Mode::Private }))
    }

    pub(crate) fn account(&self, survey: &Survey) -> Account {
        Account { user: self.0.clone(), survey: survey.clone() }
    }

    pub(crate) fn calls<'a>(&'a self, connection: &'a Connection) -> Calls<'a> {
        Calls { connection, bearer: &self.0.token.bearer }
    }

    /// The server's surveys that are not over, oldest first.
    pub async fn open_surveys(&self, connection: &Connection) -> Result<Vec<Survey>, Error> {
        self.calls(connection).open_surveys().await
    }

    /// The survey with `id`, as it stands now.
    pub async fn survey(&self, connection: &Connection, id: &str) -> Result<Survey, Error> {
        self.calls(connection).survey(id).await
    }

    /// What taking part would cost, for asking her consent. It reads the journal and sends nothing.
    ///
    /// # Errors
    /// If her policy refuses the survey, or she agreed to other terms under its id.
    pub fn review(&self, survey: &Survey) -> Result<Review, Error> {
        let (account, mut entries) = (self.account(survey), self.0.journal.read()?);
        let charged = account.entry(&mut entries)?.map(|entry| entry.spent_millionths);
        let guarantee = policy::guarantee(survey)?;
        if charged.unwrap_or(0) == 0 && !survey.phase().is_final() {
            account.admit(&entries)?;
        }
        let forecast = survey.forecast();
        Ok(Review {
            guarantee,
            sends_degree: survey.terms().parameters.star_budget().is_some(),
            download_bytes: forecast.roster_bytes + forecast.download_bytes,
            upload_bytes: forecast.upload_bytes,
            spent_epsilon: account.spent_elsewhere(&entries) as f64 / 1e6,
            agreed: charged.is_some(),
        })
    }

    /// Does what the survey's phase asks of her, and returns without waiting for the next.
    ///
    /// Calling it during enrolment is her consent. What she has drawn before is sent again as it is,
    /// also after [`Progress::Complete`], so a step mends a server that was restored from a backup.
    pub async fn step(&self, connection: &Connection, survey: &Survey) -> Result<Progress, Error> {
        match self.account(survey).step(&self.calls(connection)).await {
            Err(error) if error.is_missed_turn() => Ok(Progress::Missed),
            progress => progress,
        }
    }

    /// Waits until `survey` has left its present phase, and brings it up to date.
    ///
    /// # Errors
    /// Also if the server changes the terms.
    pub async fn next_phase(&self, connection: &Connection, survey: &mut Survey) -> Result<(), Error> {
        let mut pauses = pauses(FIRST_LOOK, SLOWEST_LOOK);
        let phase = survey.phase();
        // A server that is restored from a backup may also go back.
        while survey.phase() == phase && !phase.is_final() {
            // Short phases get short pauses, so that she does not sleep through the next one.
            let length = survey.deadline().duration_since(survey.state.created).unwrap_or_default();
            let left = survey.deadline().duration_since(SystemTime::now()).unwrap_or_default();
            let pause =
                pauses.next().unwrap_or(SLOWEST_LOOK).min((length / 10).min(left).max(5 * FIRST_LOOK));
            tokio::time::sleep(pause).await;
            survey.update(self.survey(connection, survey.id()).await?)?;
        }
        Ok(())
    }

    /// Takes every step, waiting between phases, until her part is complete or missed.
    pub async fn take_part(&self, connection: &Connection, survey: &Survey) -> Result<Progress, Error> {
        let mut survey = survey.clone();
        loop {
            let progress = self.step(connection, &survey).await?;
            if progress.is_final() || survey.phase() > Phase::RoundTwo {
                return Ok(progress);
            }
            self.next_phase(connection, &mut survey).await?;
        }
    }
}
