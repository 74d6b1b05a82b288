//! Why a server refuses a call: a status code, and a name that travels in a trailer.

use tonic::{Code, Status, metadata::MetadataValue};

const TRAILER: &str = "triveil-reason";

macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $code:ident;)*) => {
        /// The cause of a refusal.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Reason {
            $($(#[$doc])* $variant,)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in the trailer and in metrics.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The status code that goes with it.
            pub fn code(self) -> Code {
                match self { $(Self::$variant => Code::$code,)* }
            }
        }
    };
}

reasons! {
    /// The call has no token.
    NoToken = "no-token", Unauthenticated;
    /// The token is malformed, forged, meant for another service, or from an unknown issuer.
    BadToken = "bad-token", Unauthenticated;
    /// The token is past its time.
    ExpiredToken = "expired-token", Unauthenticated;
    /// The issuer may not vouch for the token's subject.
    WrongDomain = "wrong-domain", PermissionDenied;
    /// The operator has withdrawn the caller, or her domain.
    Withdrawn = "withdrawn", PermissionDenied;
    /// The caller is not on the roster.
    NotEnrolled = "not-enrolled", PermissionDenied;
    /// The caller has no row in E′.
    NotParticipant = "not-participant", PermissionDenied;
    /// There is no such survey.
    UnknownSurvey = "unknown-survey", NotFound;
    /// The call belongs to a later phase.
    NotYet = "not-yet", FailedPrecondition;
    /// The call belongs to a phase that is over.
    TooLate = "too-late", Aborted;
    /// A field of the request is missing or out of range.
    BadParameters = "bad-parameters", InvalidArgument;
    /// The row was drawn for another roster.
    WrongRoster = "wrong-roster", InvalidArgument;
    /// The row does not decode.
    MalformedRow = "malformed-row", InvalidArgument;
    /// The row is larger than an honest one.
    ImplausibleRow = "implausible-row", InvalidArgument;
    /// The report is larger than an honest one.
    ImplausibleReport = "implausible-report", InvalidArgument;
    /// The row names an index at or above its owner's.
    RowOutOfRange = "row-out-of-range", OutOfRange;
    /// The upload ended before its declared length.
    CutOff = "cut-off", DataLoss;
    /// Something else was already stored in this upload's place.
    Conflict = "conflict", AlreadyExists;
    /// The survey or the message is past a limit of size.
    TooLarge = "too-large", ResourceExhausted;
    /// The caller makes too many calls.
    RateLimited = "rate-limited", ResourceExhausted;
    /// The server has all the connections that it takes.
    Busy = "busy", Unavailable;
    /// The store failed or did not answer. The upload may or may not be on disk.
    Store = "store", Unavailable;
}

impl Reason {
    /// A refusal for this reason.
    pub fn because(self, message: impl Into<String>) -> Status {
        let mut status = Status::new(self.code(), message);
        status.metadata_mut().insert(TRAILER, MetadataValue::from_static(self.name()));
        status
    }

    /// The reason that `status` names, if it names a known one.
    pub fn of(status: &Status) -> Option<Self> {
        let name = status.metadata().get(TRAILER)?;
        Self::ALL.iter().copied().find(|reason| name == reason.name())
    }
}
