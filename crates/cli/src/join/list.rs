//! Her friend list, as it stands before the first call to the survey's server.

use std::io;

use anyhow::{anyhow, ensure};
use triveil_client::{
    Contacts, FriendList, Handle, Survey,
    internal::steps::{Padding, allowance},
};

use crate::friends::ListFlags;

pub struct List {
    /// Her contacts, or what to tell her if a step turns out to need them.
    pub contacts: anyhow::Result<Contacts>,
    /// The survey that they were kept for. They may be too old for another.
    pub only_for: Option<String>,
}

impl List {
    /// A file that is gone is no error yet if she `may_be_done`, for a result needs none.
    /// A fault inside a file is one at once.
    pub fn in_files(flags: &ListFlags, handle: &Handle, may_be_done: bool) -> anyhow::Result<Self> {
        let is_gone = |error: &io::Error| error.kind() == io::ErrorKind::NotFound;
        let contacts = match flags.is_given() {
            true => {
                // A server may know when she starts, as from a timer.
                let _padding = Padding::start(allowance(0, 0));
                flags.load(handle.as_str().contains('@').then(|| handle.domain()))
            }
            false => Err(anyhow!(
                "this needs your friends: give --friends, --following with --followers, or your handle to sign in"
            )),
        };
        match contacts {
            Err(error) if !may_be_done => Err(error),
            Err(error) if flags.is_given() && !error.downcast_ref().is_some_and(is_gone) => Err(error),
            contacts => Ok(Self { contacts, only_for: None }),
        }
    }

    pub fn serves_a_new_survey(&self) -> bool {
        self.contacts.is_ok() && self.only_for.is_none()
    }

    /// Her contacts, or an empty stand-in. Call [`Self::require_for`] before any step that may draw.
    pub fn or_empty(&self) -> Contacts {
        self.contacts.as_ref().map_or_else(|_| Contacts::friends(FriendList::default()), Clone::clone)
    }

    pub fn require_for(self, survey: &Survey) -> anyhow::Result<()> {
        let id = survey.id();
        ensure!(
            self.only_for.is_none_or(|only| only == id),
            "your follows must be read anew for survey {id}: run this again with --survey {id}"
        );
        self.contacts.map(drop)
    }
}
