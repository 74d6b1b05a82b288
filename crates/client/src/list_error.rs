//! Why a list was refused. No type here can hold text, so no error can quote the file.

use std::fmt;

use triveil_core::handle::HandleError;

use crate::list_limits::{
    MAX_ACCOUNTS, MAX_CELLS, MAX_DEPTH, MAX_GZIP_LAYERS, MAX_JSON_BYTES, MAX_LINES, MAX_TEXT_BYTES,
};

/// Why a friend list could not be built. It gives the place, the cause and the cure, and never any
/// of the file's content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListError {
    pub(crate) cause: Cause,
    pub(crate) place: Option<Place>,
    file: Option<usize>,
}

impl ListError {
    /// Which of the files given is at fault, if one is. They count from 0, following before followers.
    pub fn file(&self) -> Option<usize> {
        self.file
    }

    pub(crate) fn in_file(self, file: usize) -> Self {
        Self { file: Some(file), ..self }
    }
}

impl From<Cause> for ListError {
    fn from(cause: Cause) -> Self {
        Self { cause, place: None, file: None }
    }
}

impl fmt::Display for ListError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            Some(place) => write!(f, "{place}: {}", self.cause),
            None => self.cause.fmt(f),
        }
    }
}

impl std::error::Error for ListError {}

/// A place in a file, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Line(usize),
    /// A line, and a column in it.
    Column(usize, usize),
    /// The n-th account of a JSON file, which is often one long line.
    Entry(usize),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Column(line, column) => write!(f, "line {line}, column {column}"),
            Self::Entry(entry) => write!(f, "entry {entry}"),
        }
    }
}

const FOLLOWS_FILE: &str =
    "give following_accounts.csv, which is Follows under Preferences, Import and export";

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Cause {
    #[error("a list holds at most {MAX_ACCOUNTS} accounts")]
    TooMany,
    #[error("the file passes the limit of {} MiB, or {} MiB for JSON, packed or unpacked: keep only the contacts", MAX_TEXT_BYTES >> 20, MAX_JSON_BYTES >> 20)]
    TooLarge,
    #[error("the file passes the limit of {MAX_LINES} lines: keep only the contacts")]
    TooLong,
    #[error("the file is gzipped more than {MAX_GZIP_LAYERS} times over: unpack it first")]
    TooManyLayers,
    #[error("the gzip data is damaged or cut short: download the file again")]
    BadGzip,
    #[error(
        "this is an archive or a workbook: unpack the list, or save the sheet as CSV. Mastodon's archive holds no follows: {FOLLOWS_FILE}"
    )]
    Archive,
    #[error("this is ActivityPub data, as in Mastodon's archive, and not a list of handles: {FOLLOWS_FILE}")]
    ActivityPub,
    #[error(
        "this looks like Mastodon's lists.csv, which leaves out follows that are in no list: {FOLLOWS_FILE}. If it is all your friends, add the header `Name,Handle`"
    )]
    Lists,
    #[error(
        "it is unclear which column holds the handles, as e-mail addresses look the same: head that column `Account address`"
    )]
    WhichColumn,
    #[error("this URL is not a link to an account: write the handle as user@domain")]
    NotAProfile,
    #[error(
        "a Bluesky name can change hands: write the account's DID, or give the pages of app.bsky.graph.getFollows"
    )]
    BlueskyName,
    #[error("these Bluesky records are not follows: list the collection app.bsky.graph.follow")]
    NotFollowRecords,
    #[error("this is not UTF-8 or UTF-16 text: save the list as CSV or plain text, in UTF-8")]
    Binary,
    #[error("this is a web page or XML, not a list: sign in and download the export again")]
    Markup,
    #[error("the encoding is unknown: use a label such as windows-1252, gbk or shift_jis")]
    UnknownEncoding,
    #[error(
        "the text is not valid UTF-8: save the file as UTF-8, or give its encoding, such as windows-1252"
    )]
    Undecodable,
    #[error("{0}")]
    Handle(HandleError),
    #[error("{0}; if this line is a title, start it with #")]
    HandleOrTitle(HandleError),
    #[error("the row has no handle in the handles' column: fill it in, or delete the row")]
    NoHandle,
    #[error(
        "the row has more than one handle: put each on a line of its own, or head the handles' column `Account address`"
    )]
    SeveralHandles,
    #[error(
        "a spreadsheet took this handle for a formula and left an error value: type it again without the leading @"
    )]
    FormulaError,
    #[error("a quoted cell does not end with its closing quote: add or remove a quote")]
    Quote,
    #[error("a row has at most {MAX_CELLS} cells: put each handle on a line of its own")]
    TooWide,
    #[error("this is a list of muted accounts: export the follows instead")]
    Mutes,
    #[error("the JSON is not valid: undo any edits, or download the file again")]
    JsonSyntax,
    #[error("the JSON is cut short: download the file again")]
    JsonCutShort,
    #[error("a JSON field is missing, repeated or of the wrong type: use the export as the network gave it")]
    JsonShape,
    #[error("the JSON is nested more than {MAX_DEPTH} deep: use the export as the network gave it")]
    JsonTooDeep,
    #[error(
        "the JSON is none of the known exports: give Mastodon accounts, a diaspora* archive, a Nostr kind 3 event or Bluesky follow pages"
    )]
    UnknownJson,
    #[error("a local account has neither a domain nor a url: give your home domain")]
    NoHomeDomain,
    #[error("the home domain is not a domain name: write it like example.org")]
    BadHomeDomain,
    #[error("no Nostr event here is a follow list: fetch your event of kind 3")]
    NotKind3,
    #[error("the lists belong to different accounts: give only your own")]
    SeveralOwners,
    #[error("this lists whom an account follows, but was given as followers: give a list of your followers")]
    NotFollowers,
    #[error("this lists followers, but was given as following: give the list of those you follow")]
    NotFollowing,
    #[error(
        "the list is incomplete, for its last Bluesky page has a cursor: fetch pages until one has none, and give them all"
    )]
    Incomplete,
}

impl Cause {
    pub(crate) fn at(self, place: Place) -> ListError {
        ListError { place: Some(place), ..self.into() }
    }
}
