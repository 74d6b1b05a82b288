//! Opens the socket under a connection: to whichever of a name's addresses answers, or through a proxy.

use std::{
    error::Error,
    io::{self, IoSlice},
    net::IpAddr,
    pin::Pin,
    sync::{Arc, Mutex, PoisonError},
    task::{Context, Poll, ready},
    time::Duration,
};

use http::Uri;
use hyper_util::client::{
    legacy::connect::{HttpConnector, dns::GaiResolver, proxy::Tunnel},
    proxy::matcher::{Intercept, Matcher},
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tower::ServiceExt;

/// It is shared out among a name's addresses of one family. The other family is tried beside them.
const TCP_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) fn host(uri: &Uri) -> &str {
    uri.host().unwrap_or_default().trim_matches(['[', ']'])
}

pub(crate) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// The proxy that the environment names for `uri`. Cleartext never takes one, for it would see the token.
pub(crate) fn proxy(uri: &Uri) -> Result<Option<Intercept>, &'static str> {
    let variable = |name: &str| {
        [name.to_owned(), name.to_lowercase()].iter().flat_map(std::env::var).find(|it| !it.is_empty())
    };
    let Some(address) = variable("HTTPS_PROXY") else { return Ok(None) };
    let via = |address: &str| {
        Matcher::builder().https(address).no(variable("NO_PROXY").unwrap_or_default()).build().intercept(uri)
    };
    // A matcher passes over a malformed address, so a sound one shows whether `uri` is exempt.
    if is_loopback(host(uri)) || via("http://proxy").is_none() {
        return Ok(None);
    }
    let proxy = via(address.trim()).filter(|proxy| proxy.uri().scheme_str() == Some("http"));
    proxy.map(Some).ok_or(
        "HTTPS_PROXY must look like http://proxy.example:3128: change it, or list the server in NO_PROXY",
    )
}

fn tcp<R>(resolver: R) -> HttpConnector<R> {
    let mut connector = HttpConnector::new_with_resolver(resolver);
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(TCP_TIMEOUT));
    connector
}

/// The proxy did not lead to the server.
#[derive(Debug, thiserror::Error)]
#[error("the proxy in HTTPS_PROXY did not connect to the server")]
pub(crate) struct ProxyError(#[source] Box<dyn Error + Send + Sync>);

pub(crate) async fn dial(uri: Uri) -> Result<TcpStream, Box<dyn Error + Send + Sync>> {
    let direct = tcp(GaiResolver::new());
    let Some(proxy) = proxy(&uri)? else { return Ok(direct.oneshot(uri).await?.into_inner()) };
    let mut tunnel = Tunnel::new(proxy.uri().clone(), direct);
    if let Some(credentials) = proxy.basic_auth() {
        tunnel = tunnel.with_auth(credentials.clone());
    }
    Ok(tunnel.oneshot(uri).await.map_err(|error| ProxyError(error.into()))?.into_inner())
}

/// What the server's first bytes on the latest socket showed to be wrong with its address.
#[derive(Clone, Default)]
pub(crate) struct Mismatch(Arc<Mutex<Option<&'static str>>>);

impl Mismatch {
    pub(crate) fn get(&self) -> Option<&'static str> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note(&self, first: &[u8]) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = match first {
            // A TLS alert.
            [0x15, 3, ..] => Some("the server speaks TLS at this port: use https://"),
            [b'H', b'T', b'T', b'P', ..] => Some(
                "the server does not speak cleartext HTTP/2 at this port: use https://, or its gRPC port, which is 7350 by default",
            ),
            _ => None,
        };
    }
}

/// A socket whose first bytes are looked at. HTTP/2 itself would report only that the connection closed.
pub(crate) struct Watched<S> {
    pub(crate) socket: S,
    pub(crate) mismatch: Option<Mismatch>,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, buf))?;
        if let Some(mismatch) = self.mismatch.take() {
            mismatch.note(&buf.filled()[before..]);
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    #[tokio::test]
    async fn a_silent_first_address_is_passed_over() {
        // Linux does not answer for a listener whose queue is full.
        let silent = TcpSocket::new_v4().unwrap();
        silent.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let (silent, good) = (silent.listen(0).unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let addresses = [&silent, &good].map(|listener| listener.local_addr().unwrap());
        let _queued = TcpStream::connect(addresses[0]).await.unwrap();
        let resolver = tower::service_fn(move |_| std::future::ready(io::Result::Ok(addresses.into_iter())));
        let socket = tcp(resolver).oneshot(Uri::from_static("https://survey.example")).await.unwrap();
        assert_eq!(socket.inner().peer_addr().unwrap(), addresses[1]);
    }
}
