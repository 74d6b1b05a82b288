//! The signed token with which a user proves her handle.

use std::{
    fmt,
    str::FromStr,
    time::{Duration, SystemTime},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use tonic::metadata::AsciiMetadataValue;
use triveil_core::handle::Handle;

use crate::{Error, ErrorKind};

/// A token, as the `authorization` header carries it.
#[derive(Clone)]
pub struct Bearer(AsciiMetadataValue);

impl Bearer {
    /// Checks that `token` fits in a header.
    pub fn new(token: &str) -> Result<Self, Error> {
        let value = format!("Bearer {}", token.trim()).parse();
        value.map(Self).map_err(|_| Error::new(ErrorKind::Token, "the token is not one line of ASCII text"))
    }

    pub(crate) fn request<T>(&self, message: T) -> tonic::Request<T> {
        let (mut request, mut value) = (tonic::Request::new(message), self.0.clone());
        // Keeps it out of HTTP/2's compression tables and out of `Debug`.
        value.set_sensitive(true);
        request.metadata_mut().insert("authorization", value);
        request
    }
}

/// A JWT from the user's home server or from the survey's operator. Make one with [`str::parse`].
///
/// `Debug` hides it. Only the server checks the signature.
#[derive(Clone)]
pub struct Token {
    pub(crate) bearer: Bearer,
    handle: Handle,
    expiry: Option<SystemTime>,
}

impl Token {
    /// The account that the token speaks for.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// When it expires, if it says. She needs a valid token in every phase.
    pub fn expiry(&self) -> Option<SystemTime> {
        self.expiry
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        #[derive(serde::Deserialize)]
        struct Claims {
            sub: String,
            exp: Option<f64>,
        }
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.matches('.').count() > 3 {
            return Err(Error::new(ErrorKind::Token, "this is several tokens: give only your own"));
        }
        let claims = text.split('.').nth(1).and_then(|claims| BASE64_URL_SAFE_NO_PAD.decode(claims).ok());
        let claims: Claims = claims.and_then(|json| serde_json::from_slice(&json).ok()).ok_or_else(|| {
            Error::new(ErrorKind::Token, "this is not a participant's token: ask for a new one")
        })?;
        let handle = Handle::parse(&claims.sub).map_err(|error| {
            Error::new(ErrorKind::Token, format!("the token's subject is not a handle: {error}"))
        })?;
        let expiry = claims
            .exp
            .and_then(|exp| SystemTime::UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(exp).ok()?));
        Ok(Self { bearer: Bearer::new(text)?, handle, expiry })
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
