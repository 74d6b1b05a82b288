//! The connection to a server: its address, TLS, and HTTP/2 settings.

use std::{fmt, sync::Arc, time::Duration};

use http::Uri;
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};
use triveil_proto::{DOWNLOAD_WINDOW_BYTES, MAX_FRAME_BYTES};

use crate::{
    Error, ErrorKind,
    channel::{self, Channel},
    dial::{self, Mismatch, Watched, host, is_loopback},
    retry::Observer,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// While a call is open, a ping finds out a peer that has silently gone.
const PING_INTERVAL: Duration = Duration::from_secs(20);

/// How to reach a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// Certificates in PEM to trust in place of the system's.
    pub ca_certificate: Option<Vec<u8>>,
    /// Allows `http://` beyond loopback, where anybody on the path can read and reuse the token.
    pub allow_cleartext: bool,
    /// How long a call is retried while the server does not answer. Five minutes by default.
    pub patience: Duration,
}

impl Default for ConnectOptions {
    fn default() -> Self {
        Self { ca_certificate: None, allow_cleartext: false, patience: Duration::from_secs(300) }
    }
}

/// One HTTP/2 connection, made at the first call and again after a break. Clones share it.
#[derive(Clone)]
pub struct Connection {
    pub(crate) channel: Channel,
    pub(crate) mismatch: Mismatch,
    pub(crate) patience: Duration,
    pub(crate) observer: Option<Arc<dyn Observer>>,
}

impl Connection {
    /// Prepares to reach `url`, such as `https://survey.example`. Call it inside a tokio runtime.
    ///
    /// An `https://` server beyond loopback is reached through `HTTPS_PROXY`, unless `NO_PROXY` lists it.
    ///
    /// # Errors
    /// If the address or the certificate is malformed, or cleartext is not allowed.
    pub fn open(url: &str, options: &ConnectOptions) -> Result<Self, Error> {
        Ok(Self::over(&endpoint(url, options)?, options, |socket| socket))
    }

    /// A connection whose sockets pass through `wrap`, below TLS.
    pub(crate) fn over<S: AsyncRead + AsyncWrite + Send + Unpin + 'static>(
        endpoint: &Endpoint,
        options: &ConnectOptions,
        wrap: impl Fn(TcpStream) -> S + Clone + Send + 'static,
    ) -> Self {
        let mismatch = Mismatch::default();
        let shared = mismatch.clone();
        let connector = tower::service_fn(move |uri: Uri| {
            let (wrap, mismatch) = (wrap.clone(), (uri.scheme_str() == Some("http")).then(|| shared.clone()));
            async move {
                dial::dial(uri).await.map(|socket| TokioIo::new(Watched { socket: wrap(socket), mismatch }))
            }
        });
        Self {
            channel: channel::guarded(endpoint.connect_with_connector_lazy(connector)),
            mismatch,
            patience: options.patience,
            observer: None,
        }
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}

pub(crate) fn endpoint(url: &str, options: &ConnectOptions) -> Result<Endpoint, Error> {
    let setup = |message: &str| Error::new(ErrorKind::Setup, message);
    let malformed =
        || setup("the server's address must look like https://survey.example or http://127.0.0.1:7350");
    let uri: Uri = url.trim().parse().map_err(|_| malformed())?;
    if host(&uri).is_empty() || uri.path() != "/" {
        return Err(malformed());
    }
    dial::proxy(&uri).map_err(setup)?;
    let endpoint = Endpoint::from(uri.clone())
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(2 * PING_INTERVAL)
        .max_frame_size(MAX_FRAME_BYTES)
        .initial_stream_window_size(DOWNLOAD_WINDOW_BYTES)
        .initial_connection_window_size(2 * DOWNLOAD_WINDOW_BYTES);
    match uri.scheme_str() {
        Some("http") if options.allow_cleartext || is_loopback(host(&uri)) => Ok(endpoint),
        Some("http") => {
            Err(setup("http:// would expose the token beyond this machine: use https://, or allow cleartext"))
        }
        Some("https") => {
            let tls = ClientTlsConfig::new().domain_name(host(&uri)).timeout(CONNECT_TIMEOUT);
            let tls = match &options.ca_certificate {
                Some(pem) if !String::from_utf8_lossy(pem).contains("-----BEGIN CERTIFICATE-----") => {
                    return Err(setup("the CA certificate is not in PEM form"));
                }
                Some(pem) => tls.ca_certificate(Certificate::from_pem(pem)),
                None => tls.with_native_roots(),
            };
            endpoint
                .tls_config(tls)
                .map_err(|_| setup("no usable CA certificate was found: give one in PEM form"))
        }
        _ => Err(malformed()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cleartext_beyond_loopback_must_be_asked_for() {
        let allowing = ConnectOptions { allow_cleartext: true, ..ConnectOptions::default() };
        for url in ["http://127.0.0.1:1", "http://localhost:1/", "http://[::1]:1"] {
            assert!(endpoint(url, &ConnectOptions::default()).is_ok(), "{url}");
        }
        for url in ["http://survey.example", "http://localhost.example:1", "http://127.0.0.1@survey.example"]
        {
            assert!(endpoint(url, &ConnectOptions::default()).is_err(), "{url}");
            assert!(endpoint(url, &allowing).is_ok(), "{url}");
        }
        for url in ["", "survey.example:1", "ftp://survey.example", "https://survey.example/path"] {
            assert!(endpoint(url, &allowing).is_err(), "{url}");
        }
    }
}
