//! `triveil join HANDLE`: her follows and her token come from signing in at her home server.
//!
//! Her follows are read once, and kept in a private file until her part is over. Read again in each
//! phase, they would be timed and could fail while the survey's server is watching for her next call.
//! It also lets the access be revoked at once, and not by a last run that she may never make.

mod browser;
mod follows;
mod kept;
mod token;

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use anyhow::{anyhow, bail, ensure};
use tokio::sync::OnceCell;
use triveil_client::{
    Connection, Error, ErrorKind, Handle, Progress, Survey, Token,
    internal::{
        Enrolment,
        steps::{Mode, allowance},
    },
};
use triveil_fediverse::{Home, Web};

use self::kept::{Item, Kept};
use super::{consent::Declined, flags::Command, list::List};
use crate::output::{note, say};

/// Follows that were read this long ago still serve to enrol with.
const FRESH: Duration = Duration::from_secs(24 * 60 * 60);

/// One account, at one survey server.
pub struct Account<'a> {
    /// As her home server writes it.
    pub handle: Handle,
    command: &'a Command,
    web: Web,
    /// Looked up only when needed, so that a later phase works while her home server is down.
    home: OnceCell<Home>,
    kept: Kept,
    token: Option<Token>,
    is_token_given: bool,
}

fn kept_token(kept: &Kept) -> anyhow::Result<Option<Token>> {
    let token = kept.load::<String>(Item::Token)?.and_then(|text| text.parse::<Token>().ok());
    Ok(token.filter(|token| token.expiry().is_none_or(|expiry| expiry > SystemTime::now())))
}

impl<'a> Account<'a> {
    /// Makes no call to the survey's server.
    pub async fn open(command: &'a Command, typed: &Handle, given: Option<Token>) -> anyhow::Result<Self> {
        let (folder, web) = (command.journal.folder()?, follows::web(typed.domain()));
        let token_of = |handle: &Handle| match &given {
            Some(token) => Ok(Some(token.clone())),
            None => kept_token(&Kept::of(&folder, handle, &command.server)),
        };
        let home = match token_of(typed)? {
            Some(token) if token.handle() == typed => None,
            _ => Some(Home::find(&web, typed).await?),
        };
        let handle = home.as_ref().map_or(typed, |home| &home.handle).clone();
        if handle != *typed {
            note(&format!("your server knows you as {handle}"));
        }
        let token = token_of(&handle)?;
        match (&token, &home) {
            (Some(token), _) => {
                ensure!(*token.handle() == handle, "the token is for {}, not for {handle}", token.handle())
            }
            // Now, so that she does not sign in and wait for nothing.
            (None, Some(home)) => token::require_safe_software(&web, home).await?,
            (None, None) => bail!("your token has just expired: run this again"),
        }
        let (kept, home) = (Kept::of(&folder, &handle, &command.server), OnceCell::new_with(home));
        Ok(Self { handle, command, web, home, kept, token, is_token_given: given.is_some() })
    }

    async fn home(&self) -> anyhow::Result<&Home> {
        let home = self.home.get_or_try_init(|| Home::find(&self.web, &self.handle)).await?;
        ensure!(
            home.handle == self.handle,
            "your server knows you as {}, and so do your friends' lists: ask for a token in that name",
            home.handle
        );
        Ok(home)
    }

    /// Her follows, if this run can need them. That is decided from her own files, before any call.
    pub async fn follows(&self, enrolments: &[Enrolment]) -> anyhow::Result<List> {
        let _alone = self.kept.lock()?;
        let wanted = self.command.survey.clone().or(self.kept.load(Item::Survey)?);
        let enrolment = enrolments.iter().find(|it| Some(&it.survey_id) == wanted.as_ref());
        let only_for = enrolment.map(|it| it.survey_id.clone());
        let is_complete = enrolment.is_some_and(|it| it.complete);
        let is_kept = self.kept.age(Item::Follows).is_some_and(|age| enrolment.is_some() || age < FRESH);
        if !is_complete && !is_kept {
            let (home, command) = (self.home().await?, self.command);
            let contacts = follows::read(&self.web, home, &self.kept, command).await?;
            return Ok(List { contacts: Ok(contacts), only_for: None });
        }
        follows::revoke(&self.kept).await?;
        let contacts =
            if is_complete { Err(anyhow!("your part is over")) } else { Ok(follows::load(&self.kept)?) };
        Ok(List { contacts, only_for })
    }

    /// The token that she gave or has kept, or else a new one.
    pub async fn token(&self, server: &Connection) -> anyhow::Result<Token> {
        if let Some(token) = &self.token {
            return Ok(token.clone());
        }
        let (text, token) = token::by_signing_in(server, self.home().await?, self.command).await?;
        self.kept.save(Item::Token, &text)?;
        Ok(token)
    }

    pub fn signs_in(&self) -> bool {
        !self.is_token_given
    }

    /// Notes which survey her follows are kept for.
    pub fn begins(&self, survey: &Survey) -> anyhow::Result<()> {
        self.kept.save(Item::Survey, &survey.id())
    }

    /// A longer file takes longer to delete, and the survey's server sees when the connection closes.
    fn delete_follows(&self) -> anyhow::Result<()> {
        Mode::Private.padded(allowance(0, 0), || self.kept.delete(Item::Follows))
    }

    /// Deletes her follows once her part is over. The survey stays noted if she can come back for its result.
    pub fn reached(&self, progress: Progress, survey: &Survey) -> anyhow::Result<()> {
        let serve_another = self.kept.load::<String>(Item::Survey)?.is_some_and(|id| id != survey.id());
        if !progress.is_final() || serve_another {
            return Ok(());
        }
        self.delete_follows()?;
        if progress == Progress::Complete { self.begins(survey) } else { self.kept.delete(Item::Survey) }
    }

    /// Drops what `error` shows to be of no more use, and returns it.
    pub fn failed(&self, error: anyhow::Error) -> anyhow::Result<()> {
        if error.is::<Declined>() {
            self.delete_follows()?;
        }
        if self.signs_in() && error.downcast_ref::<Error>().is_some_and(|it| it.kind() == ErrorKind::Token) {
            self.kept.delete(Item::Token)?;
            bail!(
                "the server no longer takes your token: run this again to sign in anew, for nothing is lost"
            );
        }
        Err(error)
    }
}

/// Revokes and deletes all that is kept beside the journal in `folder`.
pub async fn forget(folder: &Path) -> anyhow::Result<()> {
    let mut all_revoked = true;
    for kept in Kept::all(folder)? {
        let _alone = kept.lock()?;
        [Item::Follows, Item::Token, Item::Survey].into_iter().try_for_each(|item| kept.delete(item))?;
        all_revoked &= follows::revoke(&kept).await?;
    }
    ensure!(all_revoked, "an access is not yet revoked: run this again later");
    Ok(say(format_args!("No follows, access or tokens are kept in {}.", folder.display()))?)
}
