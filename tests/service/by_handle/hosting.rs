//! Puts a mock home server, and a port that nobody should call, on loopback.

use std::{
    io::ErrorKind,
    sync::{Arc, Mutex, MutexGuard},
};

use axum::{
    Router,
    http::{HeaderMap, Method, Uri},
};
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{ServerConfig, pki_types::PrivateKeyDer},
};

use super::home::{Script, redirect};

pub struct MockHome {
    script: Arc<Mutex<Script>>,
    /// Its address and port.
    pub host: String,
    tasks: JoinSet<()>,
}

impl MockHome {
    /// Mastodon, with the account `ann`.
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (host, mut script) = (listener.local_addr().unwrap().to_string(), Script::default());
        (script.domain, script.origin) = (host.clone(), format!("http://{host}"));
        script.software = ("mastodon", "4.3.0");
        script.add("ann", &["bo", "zed@far.example"], &["bo"]);
        let script = Arc::new(Mutex::new(script));
        let shared = script.clone();
        let respond = move |method: Method, uri: Uri, headers: HeaderMap, body: String| {
            std::future::ready(shared.lock().unwrap().respond(&method, &uri.to_string(), &headers, &body))
        };
        let mut tasks = JoinSet::new();
        tasks.spawn(async { axum::serve(listener, Router::new().fallback(respond)).await.unwrap() });
        Self { script, host, tasks }
    }

    /// Gives its accounts handles at another server, which only redirects WebFinger here.
    pub async fn split(&self) -> Self {
        let (front, origin) = (Self::start().await, self.script().origin.clone());
        front.script().fault = Some(Box::new(move |target| {
            assert!(target.starts_with("/.well-known/webfinger"), "{target}");
            Some(redirect(&format!("{origin}{target}")))
        }));
        self.script().domain = front.host.clone();
        front
    }

    /// Moves its web address behind TLS, and gives the certificate.
    pub async fn secure(&mut self) -> String {
        let own = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
        let key = PrivateKeyDer::try_from(own.signing_key.serialize_der()).unwrap();
        #[allow(deprecated, reason = "ring is the only provider here")]
        let config = ServerConfig::builder().with_no_client_auth();
        let tls =
            TlsAcceptor::from(Arc::new(config.with_single_cert(vec![own.cert.der().clone()], key).unwrap()));
        let (listener, host) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), self.host.clone());
        self.script().origin = format!("https://localhost:{}", listener.local_addr().unwrap().port());
        self.tasks.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let Ok(mut outer) = tls.accept(socket).await else { continue };
                let mut inner = TcpStream::connect(&host).await.unwrap();
                tokio::spawn(async move { tokio::io::copy_bidirectional(&mut outer, &mut inner).await });
            }
        });
        own.cert.pem()
    }

    pub fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    pub fn handle(&self, user: &str) -> String {
        format!("{user}@{}", self.script().domain)
    }
}

/// A port that notes whether anybody connected.
pub struct Tripwire {
    listener: std::net::TcpListener,
    pub port: u16,
}

impl Tripwire {
    pub fn set() -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self { port: listener.local_addr().unwrap().port(), listener }
    }

    pub fn is_untouched(&self) -> bool {
        self.listener.accept().is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }
}
