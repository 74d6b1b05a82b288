//! What can go wrong with a home server. No error quotes an answer, for that could name a friend.

use http::StatusCode;

/// A failure, with a message for the user. `host` is a server's name, with its port if it has one.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each variant's message says what it is")]
pub enum Error {
    #[error("only a handle such as ann@social.example has a home server to sign in at")]
    NoHome,
    #[error("{host} was named by an address that is not https://")]
    NotHttps { host: String },
    #[error("{host} is not a public address")]
    NotPublic { host: String },
    #[error("cannot reach {host}")]
    Unreachable { host: String, source: Box<dyn std::error::Error + Send + Sync> },
    #[error("{host} took too long to answer")]
    TooSlow { host: String },
    #[error("{host} sent an answer of more than {limit} bytes")]
    TooLarge { host: String, limit: usize },
    #[error("{host} redirects too often")]
    Redirects { host: String },
    #[error("{host} takes no more calls for now: try again later")]
    RateLimited { host: String },
    #[error("{host} answered {status} when asked for {what}")]
    Status { host: String, what: &'static str, status: StatusCode },
    #[error("{host} sent something unexpected when asked for {what}")]
    Malformed { host: String, what: &'static str },
    #[error("{host} knows no such account: check the handle")]
    NoAccount { host: String },
    #[error("{host} does not confirm that the account belongs to this handle")]
    Unconfirmed { host: String },
    #[error("{host} did not accept the code, which works once and only for some minutes: sign in again")]
    BadCode { host: String },
    #[error("the sign-in at {host} has expired or was revoked: sign in again")]
    Expired { host: String },
    #[error("another account was signed in at {host}: sign out there, and in again with the right one")]
    OtherAccount { host: String },
    #[error("the sign-in was refused in the browser")]
    Denied,
    #[error("the browser did not come back from the sign-in")]
    NoCallback,
    #[error("a list of follows holds at most {0} accounts")]
    TooMany(usize),
}
