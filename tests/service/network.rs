//! Certificates, proxies and wrong addresses: each failure names its cause, and only the right ones are retried.

use std::{
    convert::Infallible,
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::{Duration, SystemTime},
};

use ed25519_dalek::{
    SigningKey,
    pkcs8::{EncodePrivateKey, EncodePublicKey, spki::der::pem::LineEnding},
};
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair, date_time_ymd};
use tonic::{
    body::Body,
    codegen::{Service, http},
    transport::{Server, server::TcpIncoming},
};
use triveil_client::{ConnectOptions, Connection, ErrorKind, internal::Operator};
use triveil_proto::Reason;
use triveil_server::secrets::Issuer;

use crate::support::{
    HOUR, Rig, Serve, Site, bearing, eventually, handle, metric, reason, triveil, triveil_with,
};

const TLS: &str = "--tls-cert cert.pem --tls-key key.pem";

/// Writes a self-signed certificate for `name` that expires as `year` begins.
fn certify(site: &Site, name: &str, year: i32, is_ca: IsCa) {
    let (mut parameters, key) =
        (CertificateParams::new([name.to_owned()]).unwrap(), KeyPair::generate().unwrap());
    (parameters.not_after, parameters.is_ca) = (date_time_ymd(year, 1, 1), is_ca);
    site.file("cert.pem", parameters.self_signed(&key).unwrap().pem());
    site.file("key.pem", key.serialize_pem());
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn sighup_renews_the_certificate_and_each_bad_one_is_named() {
    let site = Site::embedded();
    certify(&site, "localhost", 2020, IsCa::NoCa);
    let server = Serve::start(&site, TLS).await;
    assert!(server.process.stderr().contains("cert.pem expired at 2020-01-01"));
    assert_eq!(metric(&server.ops, "triveil_certificate_expiry_seconds"), 1_577_836_800.0);
    let url = format!("https://{}", server.address.replace("127.0.0.1", "localhost"));
    let list =
        |roots: &str| triveil(&site, &format!("survey list --data . --server {url} --ca-cert {roots}"));
    assert!(list("cert.pem").error().await.contains("has expired"));

    let reload = async || {
        let reloads = || server.process.stderr().matches("reloaded the issuers").count();
        let before = reloads();
        server.process.signal("HUP");
        eventually("the reload", async || (reloads() > before).then_some(())).await;
    };
    for (name, is_ca, problem) in [
        ("localhost", IsCa::Ca(BasicConstraints::Unconstrained), "CA:FALSE"),
        ("other.example", IsCa::NoCa, "for another name"),
    ] {
        certify(&site, name, 2200, is_ca);
        reload().await;
        let error = list("cert.pem").error().await;
        assert!(error.contains(problem), "{error}");
    }
    std::fs::copy(site.data().join("cert.pem"), site.data().join("other.pem")).unwrap();
    certify(&site, "localhost", 2100, IsCa::NoCa);
    reload().await;
    list("cert.pem").text().await;
    assert!(list("other.pem").error().await.contains("--ca-cert"));
    assert_eq!(metric(&server.ops, "triveil_certificate_expiry_seconds"), 4_102_444_800.0);

    site.file("key.pem", "half-written");
    reload().await;
    assert!(server.process.stderr().contains("cannot reload the certificate"));
    list("cert.pem").text().await;
    let cleartext = triveil(&site, &format!("survey list {}", server.flags())).error().await;
    assert!(cleartext.contains("speaks TLS at this port"), "{cleartext}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_rotates_an_issuers_key_and_forgets_the_old_tokens() {
    let site = Arc::new(Site::embedded());
    let keys = [1, 2].map(|seed| SigningKey::from_bytes(&[seed; 32]));
    let tokens = keys.each_ref().map(|key| {
        let file = site.file("home.pem", key.to_pkcs8_pem(LineEnding::LF).unwrap());
        Issuer::for_domain("test.example", &file, "triveil")
            .unwrap()
            .issue(&handle(0), SystemTime::now() + HOUR)
    });
    let [old, new] = keys.map(|key| key.verifying_key().to_public_key_pem(LineEnding::LF).unwrap());
    let file = site.file("home.pub", &old);
    let rig = Rig::start(site.clone(), |config| config.issuers = vec![("test.example".into(), file)]).await;
    let bad = Some(Reason::BadToken);
    for (content, expected) in [
        (old.clone(), [None, bad]),
        (old + &new, [None, None]),
        (new, [bad, None]),
        (String::new(), [bad, None]),
    ] {
        site.file("home.pub", content);
        rig.server.reload();
        for (token, expected) in tokens.iter().zip(expected) {
            assert_eq!(
                reason(rig.participant().list_surveys(bearing(token, Default::default())).await),
                expected
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn https_proxy_is_used_with_its_password() {
    let site = Site::embedded();
    certify(&site, "survey.example", 2100, IsCa::NoCa);
    let server = Serve::start(&site, TLS).await;
    let (listener, upstream) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.address.clone());
    let proxy = format!("http://me:secret@{}", listener.local_addr().unwrap());
    let tunnel = std::thread::spawn(move || {
        let mut client = listener.accept().unwrap().0;
        let lines = BufReader::new(&client).lines().map(Result::unwrap);
        let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
        client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        let server = TcpStream::connect(upstream).unwrap();
        for (from, to) in [(&client, &server), (&server, &client)] {
            let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        }
        request
    });
    let list = |proxy: &str| {
        let words = "survey list --data . --server https://survey.example --ca-cert cert.pem";
        triveil_with(&site, words, &[("HTTPS_PROXY", proxy)])
    };
    list(&proxy).text().await;
    let request = tunnel.join().unwrap();
    assert_eq!(request[0], "CONNECT survey.example:443 HTTP/1.1");
    assert!(request.contains(&"Proxy-Authorization: Basic bWU6c2VjcmV0".to_owned()), "{request:?}");
    let error = list(&proxy.replace("http:", "socks5:")).error().await;
    assert!(error.contains("HTTPS_PROXY must look like") && !error.contains("secret"), "{error}");
}

/// A proxy that answers every call with an HTML page, and counts the calls.
#[derive(Clone)]
struct ErrorPage(u16, Arc<AtomicU32>);

impl Service<http::Request<Body>> for ErrorPage {
    type Response = http::Response<String>;
    type Error = Infallible;
    type Future = std::future::Ready<Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: http::Request<Body>) -> Self::Future {
        self.1.fetch_add(1, Relaxed);
        let page = http::Response::builder().status(self.0).header("content-type", "text/html");
        std::future::ready(Ok(page.body("<html>no</html>".into()).unwrap()))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proxys_error_page_is_named_and_retried_as_grpc_says() {
    for (status, kind) in
        [(502, None), (429, None), (403, Some(ErrorKind::Refused)), (404, Some(ErrorKind::Setup))]
    {
        let (incoming, calls) = (TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap(), Arc::default());
        let url = format!("http://{}", incoming.local_addr().unwrap());
        tokio::spawn(Server::builder().serve_with_incoming(ErrorPage(status, Arc::clone(&calls)), incoming));
        let operator = |patience: Duration| {
            let mut options = ConnectOptions::default();
            options.patience = patience;
            Operator::new(Connection::open(&url, &options).unwrap(), "token").unwrap()
        };
        let error = operator(if kind.is_some() { HOUR } else { Duration::ZERO }).list().await.unwrap_err();
        assert!(error.to_string().starts_with(&format!("a proxy answered HTTP {status}")), "{error}");
        assert_eq!((error.kind(), calls.load(Relaxed)), (kind.unwrap_or(ErrorKind::Unreachable), 1));
    }
}
