//! The one way out to a home server: HTTP with limits on address, size and time.

use std::{pin::Pin, time::Duration};

use bytes::Bytes;
use http::{HeaderValue, Method, Request, StatusCode, header};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use serde::de::DeserializeOwned;
use url::{Url, form_urlencoded};

use crate::{
    Error,
    guard::{NotPublic, Resolver},
    headers,
    reach::{self, Reach, host},
};

const USER_AGENT: &str = concat!("Triveil/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 5;
/// Longer than Mastodon's longest window, which is a quarter of an hour.
const LONGEST_PAUSE: Duration = Duration::from_secs(20 * 60);

type Transport = Client<HttpsConnector<HttpConnector<Resolver>>, Full<Bytes>>;
type Response = http::Response<Vec<u8>>;

/// An HTTP client. It trusts the system's certificates, and uses no proxy and no cookies.
pub struct Web {
    reach: Reach,
    guarded: Transport,
    unguarded: Transport,
    max_bytes: usize,
    timeout: Duration,
    /// How often a call is repeated while the server is busy.
    repeats: u32,
    on_pause: fn(Duration),
}

/// An answer, with what an error must say of it.
pub(crate) struct Answer {
    pub(crate) response: Response,
    host: String,
    what: &'static str,
}

impl Answer {
    pub(crate) fn body(&self) -> Result<&[u8], Error> {
        match self.response.status() {
            status if status.is_success() => Ok(self.response.body()),
            status => Err(Error::Status { host: self.host.clone(), what: self.what, status }),
        }
    }

    /// The parser's own error is dropped, for it quotes the text.
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T, Error> {
        serde_json::from_slice(self.body()?).map_err(|_| self.malformed())
    }

    pub(crate) fn malformed(&self) -> Error {
        Error::Malformed { host: self.host.clone(), what: self.what }
    }
}

fn https(domain: &str) -> Result<Url, Error> {
    Url::parse(&format!("https://{domain}")).map_err(|_| Error::NoHome)
}

/// The guarded transport and the other. They share no connection.
fn transports(idle_connections: usize) -> [Transport; 2] {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[allow(deprecated, reason = "ring is the provider that tonic and sqlx use here")]
    let tls = rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions()
        .expect("ring has the default versions")
        .with_root_certificates(roots)
        .with_no_client_auth();
    [true, false].map(|public_only| {
        let mut tcp = HttpConnector::new_with_resolver(Resolver { public_only });
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let builder = HttpsConnectorBuilder::new().with_tls_config(tls.clone()).https_or_http();
        Client::builder(TokioExecutor::new())
            .pool_max_idle_per_host(idle_connections)
            .build(builder.enable_http1().wrap_connector(tcp))
    })
}

impl Web {
    /// For a user who talks to her own server at `domain`. It waits out rate limits, and tells `on_pause`.
    pub fn for_user(domain: &str, on_pause: fn(Duration)) -> Self {
        let reach = Reach::Anywhere { cleartext: https(domain).is_ok_and(|it| reach::is_loopback(&it)) };
        let ([guarded, unguarded], timeout) = (transports(1), Duration::from_secs(60));
        // A page holds 80 whole profiles, which their owners can make long.
        Self { reach, guarded, unguarded, max_bytes: 100_000_000, timeout, repeats: 4, on_pause }
    }

    /// For a server that fetches what strangers name. Only the `host[:port]`s in `except` may be private.
    pub fn for_strangers(except: Vec<String>) -> Self {
        let ([guarded, unguarded], timeout) = (transports(0), Duration::from_secs(10));
        let reach = Reach::Public { except };
        Self { reach, guarded, unguarded, max_bytes: 1_000_000, timeout, repeats: 0, on_pause: drop }
    }

    /// The root of the web server of `domain`.
    pub(crate) fn root(&self, domain: &str) -> Result<Url, Error> {
        let secure = https(domain)?;
        let cleartext = Url::parse(&format!("http://{domain}")).ok();
        Ok(cleartext.filter(|url| self.reach.allows_cleartext(url)).unwrap_or(secure))
    }

    /// Fetches a public document. Each redirect is checked like the first address.
    pub(crate) async fn get(&self, mut url: Url, accept: &str, what: &'static str) -> Result<Answer, Error> {
        for _ in 0..=MAX_REDIRECTS {
            let request = Request::builder().header(header::ACCEPT, accept);
            let answer = self.ask(&url, request, Vec::new(), what).await?;
            if !answer.response.status().is_redirection() {
                return Ok(answer);
            }
            let location = answer.response.headers().get(header::LOCATION).and_then(|it| it.to_str().ok());
            url = location.and_then(|location| url.join(location).ok()).ok_or_else(|| answer.malformed())?;
        }
        Err(Error::Redirects { host: host(&url) })
    }

    /// Fetches with her access token. It follows no redirect, which could carry the token elsewhere.
    pub(crate) async fn get_as(&self, token: &str, url: &Url, what: &'static str) -> Result<Answer, Error> {
        let request = Request::builder()
            .header(header::ACCEPT, "application/json")
            .header(header::AUTHORIZATION, format!("Bearer {token}"));
        let answer = self.ask(url, request, Vec::new(), what).await?;
        match answer.response.status() {
            // Takahē answers 400 to a revoked token.
            StatusCode::UNAUTHORIZED | StatusCode::BAD_REQUEST => Err(Error::Expired { host: host(url) }),
            _ => Ok(answer),
        }
    }

    /// Posts a form. It follows no redirect.
    pub(crate) async fn post(
        &self,
        url: &Url,
        form: &[(&str, &str)],
        what: &'static str,
    ) -> Result<Answer, Error> {
        let request = Request::builder()
            .method(Method::POST)
            .header(header::ACCEPT, "application/json")
            .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        self.ask(url, request, body.into_bytes(), what).await
    }

    async fn ask(
        &self,
        url: &Url,
        request: http::request::Builder,
        body: Vec<u8>,
        what: &'static str,
    ) -> Result<Answer, Error> {
        self.reach.check(url)?;
        let request = request.uri(url.as_str()).body(body).map_err(|error| unreachable(url, error.into()))?;
        Ok(Answer { response: self.send(request).await?, host: host(url), what })
    }

    /// Repeats a call that was turned away for its rate, and a GET that met a passing fault.
    async fn send(&self, request: Request<Vec<u8>>) -> Result<Response, Error> {
        let url = Url::parse(&request.uri().to_string()).map_err(|_| Error::NoHome)?;
        let (is_get, mut repeats) = (request.method() == Method::GET, 0);
        loop {
            let outcome = tokio::time::timeout(self.timeout, self.send_once(&url, request.clone())).await;
            let outcome = outcome.unwrap_or_else(|_| Err(Error::TooSlow { host: host(&url) }));
            let brief = Duration::from_secs(1 << repeats);
            let pause = match &outcome {
                Ok(response) if response.status() == StatusCode::TOO_MANY_REQUESTS => {
                    if repeats >= self.repeats {
                        return Err(Error::RateLimited { host: host(&url) });
                    }
                    headers::pause(response.headers()).unwrap_or(20 * brief)
                }
                _ if !is_get || repeats >= self.repeats / 2 => return outcome,
                Ok(response) if matches!(response.status().as_u16(), 502..=504) => brief,
                Err(Error::Unreachable { .. }) => brief,
                _ => return outcome,
            };
            self.pause(&url, pause).await?;
            repeats += 1;
        }
    }

    pub(crate) async fn pause(&self, url: &Url, pause: Duration) -> Result<(), Error> {
        if pause > LONGEST_PAUSE {
            return Err(Error::RateLimited { host: host(url) });
        }
        (self.on_pause)(pause);
        tokio::time::sleep(pause).await;
        Ok(())
    }

    async fn send_once(&self, url: &Url, mut request: Request<Vec<u8>>) -> Result<Response, Error> {
        self.reach.check(url)?;
        request.headers_mut().insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
        let transport = if self.reach.guards(url) { &self.guarded } else { &self.unguarded };
        let response = transport.request(request.map(|body| Full::new(body.into()))).await;
        let (head, body) = response.map_err(|error| unreachable(url, error.into()))?.into_parts();
        match Limited::new(body, self.max_bytes).collect().await {
            Ok(body) => Ok(Response::from_parts(head, body.to_bytes().into())),
            Err(error) if error.is::<LengthLimitError>() => {
                Err(Error::TooLarge { host: host(url), limit: self.max_bytes })
            }
            Err(error) => Err(unreachable(url, error)),
        }
    }
}

fn unreachable(url: &Url, source: Box<dyn std::error::Error + Send + Sync>) -> Error {
    let first: &(dyn std::error::Error + 'static) = &*source;
    if std::iter::successors(Some(first), |error| error.source()).any(|error| error.is::<NotPublic>()) {
        return Error::NotPublic { host: host(url) };
    }
    Error::Unreachable { host: host(url), source }
}

impl<'a> oauth2::AsyncHttpClient<'a> for Web {
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response, Error>> + Send + 'a>>;

    fn call(&'a self, request: oauth2::HttpRequest) -> Self::Future {
        Box::pin(self.send(request))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[tokio::test]
    async fn an_answer_that_never_ends_is_given_up() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let host = listener.local_addr().unwrap().to_string();
        std::thread::spawn(move || {
            let (mut socket, _) = listener.accept().unwrap();
            let _ = std::io::Read::read(&mut socket, &mut [0; 1000]);
            let _ = socket.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 1000\r\n\r\n");
            while socket.write_all(b" ").is_ok() {
                std::thread::sleep(Duration::from_millis(20));
            }
        });
        let web = Web { timeout: Duration::from_millis(200), ..Web::for_strangers(vec![host.clone()]) };
        let outcome = web.get(web.root(&host).unwrap(), "*/*", "anything").await;
        assert!(matches!(outcome, Err(Error::TooSlow { .. })));
    }
}
