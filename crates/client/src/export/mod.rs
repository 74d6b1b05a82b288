//! Reads the files in which social networks give a user her contacts.

/// Why a friend list could not be built.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ListError(#[from] Cause);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("a list holds at most {} accounts", crate::friends::FriendList::MAX)]
    TooMany,
}

/// How to read an export.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {}
