//! `triveil join`: one real user takes part.
//!
//! Her list is read before the first call to the survey's server, or not at all. Read between two
//! calls, its length would show in their distance, and a fault in it would show as a missing call.

mod choose;
mod consent;
mod flags;
mod outcome;

use std::io;

use anyhow::{anyhow, ensure};
use triveil_client::{
    Connection, Contacts, FriendList, Handle, Participant, Phase, Progress, Survey, internal::with_patience,
};

use self::consent::Screen;
pub use self::flags::Command;
use crate::{output, remote::FIRST_CONTACT};

/// Her contacts, or what to tell her if a step turns out to need them.
type List = Result<Contacts, anyhow::Error>;

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let token = self.token()?;
        let (handle, expiry) = (token.handle().clone(), token.expiry());
        let (journal, policy) = (self.journal.open()?, self.limits.policy());
        let enrolments = journal.enrolments(&handle)?;
        let list = match self.list_in_files(&handle)? {
            Err(missing) if enrolments.is_empty() && self.survey.is_none() => return Err(missing),
            list => list,
        };
        let contacts = list.as_ref().map_or_else(|_| Contacts::friends(FriendList::default()), Clone::clone);
        let user = Participant::new(token, contacts.clone(), journal, policy);
        let server = Connection::open(&self.server, &self.transport.options(self.patience)?)?;

        let first_contact = with_patience(&server, FIRST_CONTACT.min(self.patience));
        let mut survey = match &self.survey {
            Some(id) => user.survey(&first_contact, id).await?,
            None => choose::survey(&user, &first_contact, &enrolments, list.is_ok()).await?,
        };
        let review = user.review(&survey)?;
        ensure!(
            review.agreed || survey.phase() == Phase::Enrolment,
            "enrolment in survey {} is over; if you did enrol, use the journal that you enrolled with",
            survey.id()
        );
        // Otherwise a step may draw, and must not do so from the empty stand-in for her list.
        if !survey.phase().is_final()
            && !enrolments.iter().any(|it| it.survey_id == survey.id() && it.complete)
        {
            list?;
            if expiry.is_some_and(|expiry| expiry < survey.deadline()) {
                output::warn(
                    "your token may expire before this phase ends; you will then need a new one to go on",
                );
            }
        }
        if !review.agreed {
            let screen =
                Screen { server: &self.server, handle: &handle, contacts: &contacts, policy: &policy };
            screen.ask(&survey, &review, self.yes)?;
        }
        let progress = self.take_steps(&user, &server, &mut survey).await?;
        outcome::print(progress, &survey, self.json)
    }

    /// A file that is gone is no error yet, for her result needs none. A fault inside a file is one at once.
    fn list_in_files(&self, handle: &Handle) -> anyhow::Result<List> {
        if !self.list.is_given() {
            return Ok(Err(anyhow!(
                "this needs your friends: give --friends, or --following with --followers"
            )));
        }
        let is_gone = |error: &io::Error| error.kind() == io::ErrorKind::NotFound;
        match self.list.load(handle.as_str().contains('@').then(|| handle.domain())) {
            Err(error) if !error.downcast_ref().is_some_and(is_gone) => Err(error),
            list => Ok(list),
        }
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
