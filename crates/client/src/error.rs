//! What can go wrong. No error names a friend, and whether one occurs never depends on the list.

use std::{fmt, io, panic::AssertUnwindSafe, sync::Arc};

use tonic::{Code, Status};
use triveil_proto::{Reason, plain_text};

/// What an app can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The address or the certificate given to [`Connection::open`](crate::Connection::open) is wrong.
    Setup,
    /// The token is malformed, or the server does not accept it. Get a new one.
    Token,
    /// The server did not answer in time. Try again later; nothing is lost.
    Unreachable,
    /// The server refused the call.
    Refused,
    /// The survey asks for more than the [`Policy`](crate::Policy) allows.
    Policy,
    /// The server broke the protocol or changed its terms. Do not go on with this survey.
    Protocol,
    /// The journal cannot be read or written. Nothing unsaved was sent.
    Journal,
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A failure, with a message for the user. The message is whole, and `source()` gives the error behind it.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    reason: Option<Reason>,
    message: String,
    /// Nothing changes it, so an `Error` may cross a `catch_unwind`.
    source: Option<Arc<AssertUnwindSafe<Cause>>>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&*self.source.as_ref()?.0)
    }
}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The server's name for its refusal, such as `unknown-survey`.
    pub fn reason(&self) -> Option<&str> {
        self.reason.map(Reason::name)
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, reason: None, message: message.into(), source: None }
    }

    /// `cause` must hold no friend and no token.
    pub(crate) fn caused_by(self, cause: impl Into<Cause>) -> Self {
        Self { source: Some(Arc::new(AssertUnwindSafe(cause.into()))), ..self }
    }

    pub(crate) fn protocol(fault: impl Into<Cause>) -> Self {
        let fault = fault.into();
        Self::new(ErrorKind::Protocol, format!("the server broke the protocol: {fault}; tell its operator"))
            .caused_by(fault)
    }

    pub(crate) fn journal(cause: io::Error) -> Self {
        Self::new(ErrorKind::Journal, format!("cannot use the journal: {cause}")).caused_by(cause)
    }

    pub(crate) fn unreachable(cause: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Unreachable,
            format!("the server did not answer ({cause}): check its address, or try later"),
        )
    }

    /// Whether the user's turn has passed, or she was left out of an earlier phase.
    pub(crate) fn is_missed_turn(&self) -> bool {
        matches!(self.reason, Some(Reason::TooLate | Reason::NotEnrolled | Reason::NotParticipant))
    }

    /// Not a `From`, which would make tonic a part of the public interface.
    pub(crate) fn from_status(status: Status) -> Self {
        let reason = Reason::of(&status);
        let causes =
            || std::iter::successors(Some(&status as &dyn std::error::Error), |error| error.source());
        let cause = causes().skip(1).last().map_or_else(|| status.message().to_owned(), ToString::to_string);
        let cause = plain_text(&cause);
        // rustls reports a failed handshake as invalid data.
        let bad_data = |error: &io::Error| error.kind() == io::ErrorKind::InvalidData;
        if status.code() == Code::Unavailable
            && causes().filter_map(|error| error.downcast_ref()).any(bad_data)
        {
            return Self::new(
                ErrorKind::Setup,
                format!("TLS failed ({cause}): check the address and the certificate"),
            )
            .caused_by(status);
        }
        let error = match (reason, status.code()) {
            (Some(Reason::Store), _) => {
                Self::new(ErrorKind::Unreachable, format!("{cause}: try again later, or tell its operator"))
            }
            (Some(Reason::RateLimited | Reason::CutOff | Reason::Busy), _) => {
                Self::new(ErrorKind::Unreachable, cause)
            }
            (
                _,
                Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled | Code::DeadlineExceeded,
            ) => Self::unreachable(cause),
            (Some(Reason::WrongDomain), _) | (_, Code::Unauthenticated) => Self::new(ErrorKind::Token, cause),
            (None, Code::Unimplemented) => Self::new(
                ErrorKind::Setup,
                "this is not a Triveil server's gRPC port, which is 7350 by default",
            ),
            _ => Self::new(ErrorKind::Refused, format!("the server refused: {cause}")),
        };
        Self { reason, ..error }.caused_by(status)
    }
}
