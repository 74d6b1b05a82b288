//! OAuth as Mastodon speaks it: an app, the request that she approves, and the access that comes of it.

use std::{ops::RangeInclusive, time::Duration};

use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, RequestTokenError, TokenResponse, TokenUrl, basic::BasicClient,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use url::Url;

use crate::{Error, Home, Web, finger::at, reach::host};

/// GoToSocial matches a redirect's port exactly, and a survey's server registers its app once for all users.
pub(crate) const CALLBACK_PORTS: RangeInclusive<u16> = 7360..=7367;
const REVOCATION_ATTEMPTS: u64 = 3;

/// What an app may do.
#[derive(Clone, Copy, Debug)]
pub enum Scope {
    /// Read accounts, her own follows among them. For her own device alone.
    ReadAccounts,
    /// Learn who she is, on software where [that is all](crate::Software::proves_identity_safely).
    Profile,
}

impl Scope {
    /// The name in OAuth.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadAccounts => "read:accounts",
            Self::Profile => "profile",
        }
    }
}

/// Where the code goes. Neither place is on another machine than hers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Redirect {
    /// Her server shows it, and she pastes it.
    Pasted,
    /// Her browser brings it to this port.
    Loopback(u16),
}

impl Redirect {
    fn all() -> impl Iterator<Item = Self> {
        [Self::Pasted].into_iter().chain(CALLBACK_PORTS.map(Self::Loopback))
    }

    /// One of those that every app is registered with.
    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::all().find(|redirect| redirect.uri() == uri)
    }

    /// The `redirect_uri`.
    pub fn uri(self) -> String {
        match self {
            Self::Pasted => "urn:ietf:wg:oauth:2.0:oob".to_owned(),
            Self::Loopback(port) => format!("http://127.0.0.1:{port}/triveil"),
        }
    }

    fn url(self) -> RedirectUrl {
        RedirectUrl::new(self.uri()).expect("both forms are URLs")
    }
}

/// A page on her server that asks her to approve an app.
pub struct Authorization {
    /// The page.
    pub url: Url,
    pub(crate) state: String,
    redirect: Redirect,
    verifier: String,
}

/// Her approval, which the app's owner can spend once.
pub struct Code {
    /// What her server gave.
    pub code: String,
    /// Where it went.
    pub redirect: Redirect,
    /// The PKCE verifier. Servers without PKCE ignore it.
    pub verifier: String,
}

impl Authorization {
    /// `client_id` may come from a hostile server: it is one escaped value, and chooses nothing else.
    pub fn new(home: &Home, client_id: &str, scope: Scope, redirect: Redirect) -> Self {
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let (url, state) = BasicClient::new(ClientId::new(client_id.to_owned()))
            .set_auth_uri(AuthUrl::from_url(at(&home.origin, "/oauth/authorize")))
            .set_redirect_uri(redirect.url())
            .authorize_url(CsrfToken::new_random)
            .add_scope(oauth2::Scope::new(scope.name().to_owned()))
            .set_pkce_challenge(challenge)
            .url();
        Self { url, state: state.into_secret(), redirect, verifier: verifier.into_secret() }
    }

    /// The approval, given the code that the page led to.
    pub fn approved(self, code: String) -> Code {
        Code { code, redirect: self.redirect, verifier: self.verifier }
    }
}

/// An app that is registered on one server. It has no `Debug`, for it holds a secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct App {
    pub(crate) origin: Url,
    /// Its public name in OAuth.
    pub client_id: String,
    client_secret: String,
}

impl App {
    /// Registers an app, which her server shows her as `name`.
    pub async fn register(web: &Web, home: &Home, name: &str, scope: Scope) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Registered {
            client_id: String,
            client_secret: String,
        }
        let redirects = Redirect::all().map(Redirect::uri).collect::<Vec<_>>().join("\n");
        let form = [("client_name", name), ("redirect_uris", &redirects), ("scopes", scope.name())];
        let what = "a sign-in by the Mastodon API";
        let answer = web.post(&at(&home.origin, "/api/v1/apps"), &form, what).await?;
        let Registered { client_id, client_secret } = answer.json()?;
        // A survey's server keeps these for every host that a stranger names.
        if client_id.len().max(client_secret.len()) > 512 {
            return Err(answer.malformed());
        }
        Ok(Self { origin: home.origin.clone(), client_id, client_secret })
    }

    /// Spends `code`. The access lasts until it is revoked.
    pub async fn redeem(self, web: &Web, code: Code) -> Result<Access, Error> {
        let client = BasicClient::new(ClientId::new(self.client_id.clone()))
            .set_client_secret(ClientSecret::new(self.client_secret.clone()))
            .set_auth_type(AuthType::RequestBody)
            .set_token_uri(TokenUrl::from_url(at(&self.origin, "/oauth/token")))
            .set_redirect_uri(code.redirect.url());
        let exchange = client
            .exchange_code(AuthorizationCode::new(code.code))
            .set_pkce_verifier(PkceCodeVerifier::new(code.verifier));
        let granted = exchange.request_async(web).await.map_err(|error| match error {
            RequestTokenError::Request(error) => error,
            RequestTokenError::ServerResponse(_) => Error::BadCode { host: host(&self.origin) },
            _ => Error::Malformed { host: host(&self.origin), what: "access" },
        })?;
        let scopes = granted.scopes().into_iter().flatten().map(|scope| scope.as_str().to_owned()).collect();
        Ok(Access { app: self, token: granted.access_token().secret().clone(), scopes })
    }
}

/// An access token, with all that it takes to revoke it. It has no `Debug`.
#[derive(Serialize, Deserialize)]
pub struct Access {
    pub(crate) app: App,
    pub(crate) token: String,
    scopes: Vec<String>,
}

impl Access {
    /// The name of the server that gave it.
    pub fn host(&self) -> String {
        host(&self.app.origin)
    }

    /// Whether her server says that it granted more than `scope`.
    pub fn exceeds(&self, scope: Scope) -> bool {
        self.scopes.iter().any(|granted| granted != scope.name())
    }

    /// Checks that the account that signed in is `home`'s. Of her profile, only the name is parsed.
    pub async fn confirm(&self, web: &Web, home: &Home) -> Result<(), Error> {
        self.profile::<serde::de::IgnoredAny>(web, home).await.map(drop)
    }

    /// Her profile, if it is that of `home`'s account.
    pub(crate) async fn profile<T: DeserializeOwned>(&self, web: &Web, home: &Home) -> Result<T, Error> {
        #[derive(Deserialize)]
        struct Named {
            acct: String,
        }
        let url = at(&self.app.origin, "/api/v1/accounts/verify_credentials");
        let answer = web.get_as(&self.token, &url, "the account that signed in").await?;
        let handle = home.handle_of(&answer.json::<Named>()?.acct);
        if self.app.origin != home.origin || handle.as_ref() != Some(&home.handle) {
            return Err(Error::OtherAccount { host: host(&url) });
        }
        answer.json()
    }

    /// Revokes the token (RFC 7009). Revoking it twice is no error.
    pub async fn revoke(&self, web: &Web) -> Result<(), Error> {
        // Not through `oauth2`, which refuses to do this for a server on loopback.
        let App { origin, client_id, client_secret } = &self.app;
        let form = [("token", &*self.token), ("client_id", client_id), ("client_secret", client_secret)];
        let (url, mut attempts) = (at(origin, "/oauth/revoke"), 1);
        loop {
            let answer = web.post(&url, &form, "the end of the access").await;
            let outcome = answer.and_then(|answer| answer.body().map(drop));
            if outcome.is_ok() || attempts == REVOCATION_ATTEMPTS {
                return outcome;
            }
            tokio::time::sleep(Duration::from_millis(500 * attempts)).await;
            attempts += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hostile_client_id_changes_nothing_else_in_the_request() {
        let home =
            Home { handle: "ann@a.example".parse().unwrap(), origin: "https://a.example".parse().unwrap() };
        let hostile = "x&scope=read&redirect_uri=https://b.example#\n\u{1b}";
        let url = Authorization::new(&home, hostile, Scope::Profile, Redirect::Pasted).url;
        let values = |name: &str| -> Vec<String> {
            url.query_pairs().filter(|pair| pair.0 == name).map(|pair| pair.1.into_owned()).collect()
        };
        assert_eq!(values("client_id"), [hostile]);
        assert_eq!(values("scope"), ["profile"]);
        assert_eq!(values("redirect_uri"), [Redirect::Pasted.uri()]);
        assert!(url.as_str().starts_with("https://a.example/oauth/authorize?"));
    }
}
