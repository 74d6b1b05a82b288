//! A program written against every public item of the released `triveil-client`. It is compiled, not run.
//!
//! Add to it at each release. A change that needs one of its lines to change breaks somebody's app.

#![allow(dead_code)]

use std::{
    error::Error as StdError,
    fmt::{Debug, Display},
    hash::Hash,
    io,
    panic::{RefUnwindSafe, UnwindSafe},
    path::Path,
    str::FromStr,
    time::{Duration, SystemTime},
};

use triveil_client::{
    Charge, ConnectOptions, Connection, Contacts, Error, ErrorKind, ExportOptions, FriendList, Guarantee,
    Handle, HandleError, Interval, Journal, ListError, Participant, Phase, Policy, Progress, Relation, Review,
    Storage, Survey, Token,
};

/// Each type has these traits, beside those that all of them have.
macro_rules! implements {
    ($($type:ty),+: $($bounds:tt)*) => {
        const _: () = {
            const fn has<T: Clone + Debug + Send + Sync + Unpin + 'static + $($bounds)*>() {}
            $(has::<$type>();)+
        };
    };
}

implements!(Connection, Journal, Participant:);
implements!(Contacts, Survey, Token, Charge, Error, FriendList, Handle, ListError: UnwindSafe + RefUnwindSafe);
implements!(ConnectOptions, ExportOptions, FriendList, Interval, Policy: Default + UnwindSafe + RefUnwindSafe);
implements!(Guarantee, Interval, Policy, Review: Copy + UnwindSafe + RefUnwindSafe);
implements!(ErrorKind, HandleError, Phase, Progress, Relation: Copy + Eq + UnwindSafe + RefUnwindSafe);
implements!(Charge, Guarantee, Interval: PartialEq);
implements!(FriendList, ListError: Eq);
implements!(Handle, Phase: Ord + Display);
implements!(Handle, Relation: Hash);
implements!(Guarantee: Display);
implements!(Error, HandleError, ListError: StdError);
implements!(Handle: FromStr<Err = HandleError>);
implements!(Token: FromStr<Err = Error>);

/// Each enum has these variants, with these numbers.
macro_rules! variants {
    ($type:ident: $($variant:ident = $number:literal),+) => {
        $(const _: () = assert!($type::$variant as u8 == $number);)+
    };
}

variants!(ErrorKind: Setup = 0, Token = 1, Unreachable = 2, Refused = 3, Policy = 4, Protocol = 5, Journal = 6);
variants!(HandleError: TooLong = 0, NoDomain = 1, SecretKey = 2, Malformed = 3);
variants!(Phase: Enrolment = 0, RoundOne = 1, RoundTwo = 2, Done = 3, Failed = 4, Cancelled = 5);
variants!(Progress: Enrolled = 0, RowSent = 1, Complete = 2, Missed = 3);
variants!(Relation: Mutual = 0, Either = 1);

/// Each struct has these fields, of these types.
macro_rules! fields {
    ($type:ident: $($field:ident: $of:ty),+) => {
        $(const _: fn($type) -> $of = |value| value.$field;)+
    };
}

fields!(Charge: survey_id: String, survey_name: String, handle: String, epsilon: f64, time: SystemTime, complete: bool);
fields!(ConnectOptions: ca_certificate: Option<Vec<u8>>, allow_cleartext: bool, patience: Duration);
fields!(ExportOptions: home_domain: Option<String>, encoding: Option<String>);
fields!(Guarantee: edge_ldp: f64, relationship_dp: f64);
fields!(Interval: estimate: f64, low: f64, high: f64);
fields!(Policy: max_epsilon: f64, max_total_epsilon: f64, max_download_bytes: u64, max_upload_bytes: u64);
fields!(Review: guarantee: Guarantee, sends_degree: bool, download_bytes: u64, upload_bytes: u64);
fields!(Review: spent_epsilon: f64, agreed: bool);

const _: [usize; 2] = [ExportOptions::MAX_BYTES, FriendList::MAX];

const _: fn(&str, &ConnectOptions) -> Result<Connection, Error> = Connection::open;
const _: fn(FriendList) -> Contacts = Contacts::friends;
const _: fn(FriendList, FriendList) -> Contacts = Contacts::follows;
const _: fn(&Contacts) -> bool = Contacts::is_one_way;
const _: fn(&Contacts, Relation) -> FriendList = Contacts::under;
const _: fn(&Error) -> ErrorKind = Error::kind;
const _: fn(&Error) -> Option<&str> = Error::reason;
const _: fn(&[u8], &ExportOptions) -> Result<FriendList, ListError> = FriendList::from_export;
const _: fn(&FriendList) -> &[Handle] = FriendList::handles;
const _: fn(&str) -> Result<Handle, HandleError> = Handle::parse;
const _: [fn(&Handle) -> &str; 2] = [Handle::as_str, Handle::domain];
const _: fn(f64, f64, f64) -> Interval = Interval::new;
const _: fn(f64, f64) -> Interval = Interval::around;
const _: fn(&Interval, f64) -> bool = Interval::covers;
const _: fn(&Journal) -> Result<Vec<Charge>, Error> = Journal::ledger;
const _: fn(&ListError) -> Option<usize> = ListError::file;
const _: fn(Token, Contacts, Journal, Policy) -> Participant = Participant::new;
const _: fn(&Participant, &Survey) -> Result<Review, Error> = Participant::review;
const _: fn(Phase) -> bool = Phase::is_final;
const _: fn(Phase) -> i32 = Phase::number;
const _: fn(i32) -> Option<Phase> = Phase::from_number;
const _: fn(Progress) -> bool = Progress::is_final;
const _: [fn(&Survey) -> &str; 2] = [Survey::id, Survey::name];
const _: fn(&Survey) -> String = Survey::mechanism;
const _: fn(&Survey) -> Relation = Survey::relation;
const _: fn(&Survey) -> Phase = Survey::phase;
const _: fn(&Survey) -> SystemTime = Survey::deadline;
const _: [fn(&Survey) -> Option<Interval>; 2] = [Survey::triangles, Survey::clustering];
const _: fn(&Survey) -> Option<&str> = Survey::failure;
const _: fn(&Token) -> &Handle = Token::handle;
const _: fn(&Token) -> Option<SystemTime> = Token::expiry;

/// No bound may grow stricter.
fn generic<Files: IntoIterator<Item: AsRef<[u8]>>>(
    [files, following, followers]: [Files; 3],
    handles: impl IntoIterator<Item = Handle>,
    folder: impl AsRef<Path>,
    storage: impl Storage + 'static,
    options: &ExportOptions,
) {
    let _: Result<Contacts, ListError> = Contacts::from_exports(files, options);
    let _: Result<Contacts, ListError> = Contacts::from_follow_exports(following, followers, options);
    let _: Result<FriendList, ListError> = FriendList::new(handles);
    let _: Result<Journal, Error> = Journal::in_folder(folder);
    let _: Journal = Journal::new(storage);
}

/// Each call can be spawned on another thread.
fn calls(user: &Participant, server: &Connection, survey: &mut Survey, id: &str) {
    fn gives<T>(_: impl Future<Output = Result<T, Error>> + Send) {}
    gives::<Vec<Survey>>(user.open_surveys(server));
    gives::<Survey>(user.survey(server, id));
    gives::<Progress>(user.step(server, survey));
    gives::<()>(user.next_phase(server, survey));
    gives::<Progress>(user.take_part(server, survey));
}

/// An app's storage needs no further method, and can stand behind a pointer.
struct Shared(Box<dyn Storage>);

impl Storage for Shared {
    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        self.0.load()
    }

    fn replace(&self, old: Option<&[u8]>, new: &[u8]) -> io::Result<bool> {
        self.0.replace(old, new)
    }
}
