//! `triveil join`: one real user takes part.
//!
//! Her list is read before the first call to the survey's server, or not at all. Read between two
//! calls, its length would show in their distance, and a fault in it would show as a missing call.

mod by_handle;
mod choose;
mod consent;
mod flags;
mod list;
mod outcome;

use anyhow::{Context, ensure};
use triveil_client::{
    Connection, Handle, Journal, Participant, Phase, Progress, Survey, Token, internal::with_patience,
};

pub use self::flags::Command;
use self::{by_handle::Account, consent::Screen, list::List};
use crate::{output, remote::FIRST_CONTACT};

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        if self.forget {
            return by_handle::forget(&self.journal.folder()?).await;
        }
        // Parsed here, for clap would quote a mistyped secret key in its message.
        let (typed, given) = (self.handle.as_deref().map(Handle::parse).transpose()?, self.given_token()?);
        // It connects at the first call.
        let server = Connection::open(&self.server, &self.transport.options(self.patience)?)?;
        let journal = self.journal.open()?;
        let Some(typed) = typed else {
            let token = given.context("give your handle or --token-file")?;
            let list = self.list_in_files(token.handle(), &journal)?;
            return self.take_part(&server, journal, token, list, None).await;
        };

        let account = Account::open(&self, &typed, given).await?;
        let list = match self.list.is_given() {
            true => self.list_in_files(&account.handle, &journal)?,
            false => account.follows(&journal.enrolments(&account.handle)?).await?,
        };
        let outcome = async {
            let token = account.token(&server).await?;
            self.take_part(&server, journal, token, list, Some(&account)).await
        };
        outcome.await.or_else(|error| account.failed(error))
    }

    fn list_in_files(&self, handle: &Handle, journal: &Journal) -> anyhow::Result<List> {
        List::in_files(&self.list, handle, !journal.enrolments(handle)?.is_empty())
    }

    async fn take_part(
        &self,
        server: &Connection,
        journal: Journal,
        token: Token,
        list: List,
        account: Option<&Account<'_>>,
    ) -> anyhow::Result<()> {
        let (handle, expiry) = (token.handle().clone(), token.expiry());
        let (enrolments, contacts) = (journal.enrolments(&handle)?, list.or_empty());
        // Never freed: the time that takes would show in when the connection closes.
        std::mem::forget(contacts.clone());
        let policy = self.limits.policy();
        let user = Participant::new(token, contacts.clone(), journal, policy);

        let first_contact = with_patience(server, FIRST_CONTACT.min(self.patience));
        let mut survey = match &self.survey {
            Some(id) => user.survey(&first_contact, id).await?,
            None => choose::survey(&user, &first_contact, &enrolments, list.serves_a_new_survey()).await?,
        };
        let review = user.review(&survey)?;
        ensure!(
            review.agreed || survey.phase() == Phase::Enrolment,
            "enrolment in survey {} is over; if you did enrol, use the journal that you enrolled with",
            survey.id()
        );
        let is_complete = enrolments.iter().any(|it| it.survey_id == survey.id() && it.complete);
        if !is_complete && !survey.phase().is_final() {
            list.require_for(&survey)?;
            if expiry.is_some_and(|expiry| expiry < survey.deadline()) {
                output::warn(
                    "your token may expire before this phase ends; you will then need a new one to go on",
                );
            }
            if !review.agreed {
                let signed_in = account.is_some_and(Account::signs_in);
                Screen {
                    server: &self.server,
                    handle: &handle,
                    contacts: &contacts,
                    policy: &policy,
                    signed_in,
                }
                .ask(&survey, &review, self.yes)?;
            }
            account.map_or(Ok(()), |account| account.begins(&survey))?;
        }
        let progress = self.take_steps(&user, server, &mut survey).await?;
        account.map_or(Ok(()), |account| account.reached(progress, &survey))?;
        outcome::print(progress, &survey, self.json)
    }

    async fn take_steps(
        &self,
        user: &Participant,
        server: &Connection,
        survey: &mut Survey,
    ) -> anyhow::Result<Progress> {
        loop {
            let progress = user.step(server, survey).await?;
            if progress.is_final() || self.no_wait {
                return Ok(progress);
            }
            outcome::waiting(progress, survey);
            user.next_phase(server, survey).await?;
        }
    }
}
