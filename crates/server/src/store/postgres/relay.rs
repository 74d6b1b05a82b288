//! TLS to a PostgreSQL server whose certificate must come from the CAs in `sslrootcert` and no others.
//!
//! The driver always trusts the system's CAs too, and takes no verifier and no socket from outside. So it
//! speaks to a Unix socket in a private folder, and this carries its bytes on under TLS.

use std::{error::Error, io, path::Path, sync::Arc, time::Duration};

use rustls::{
    ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};
use tempfile::TempDir;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy, sink, split},
    net::{TcpStream, UnixListener, UnixStream},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_util::task::AbortOnDropHandle;

use super::address::OwnRoots;
use crate::store::{StoreError, connection::STEP_TIMEOUT};

/// PostgreSQL's `SSLRequest`: its length, and its code.
const ASK_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

/// It stops when it is dropped.
pub(in crate::store) struct Relay {
    folder: TempDir,
    _task: AbortOnDropHandle<()>,
}

struct Upstream {
    peer: (String, u16),
    name: ServerName<'static>,
    connector: TlsConnector,
}

/// A file's content. The driver also takes the PEM itself in place of a path.
fn pem(source: &str) -> Result<Vec<u8>, String> {
    if source.trim_start().starts_with("-----BEGIN") {
        return Ok(source.into());
    }
    std::fs::read(source).map_err(|error| format!("cannot read {source}: {error}"))
}

fn certificates(source: &str, key: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_slice_iter(&pem(source)?).collect::<Result<Vec<_>, _>>();
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| format!("{key} holds no certificate in PEM form"))
}

impl Upstream {
    #[allow(deprecated, reason = "ring is the provider throughout")]
    fn new(settings: &OwnRoots) -> Result<Self, Box<dyn Error>> {
        let (provider, mut roots) = (rustls::crypto::ring::default_provider(), RootCertStore::empty());
        roots.add_parsable_certificates(certificates(&settings.roots, "sslrootcert")?);
        let algorithms = provider.signature_verification_algorithms;
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier {
                roots,
                checks_host: settings.checks_host,
                algorithms,
            }));
        let config = match &settings.identity {
            None => builder.with_no_client_auth(),
            Some((chain, key)) => {
                let key =
                    PrivateKeyDer::from_pem_slice(&pem(key)?).map_err(|_| "sslkey is no key in PEM form")?;
                builder.with_client_auth_cert(certificates(chain, "sslcert")?, key)?
            }
        };
        let name = settings.host.clone().try_into()?;
        Ok(Self { peer: settings.peer.clone(), name, connector: Arc::new(config).into() })
    }

    async fn connect(&self) -> io::Result<TlsStream<TcpStream>> {
        let mut socket = TcpStream::connect((&self.peer.0[..], self.peer.1)).await?;
        socket.set_nodelay(true)?;
        socket.write_all(&ASK_FOR_TLS).await?;
        if socket.read_u8().await? != b'S' {
            return Err(io::Error::other("the server does not offer TLS"));
        }
        self.connector.connect(self.name.clone(), socket).await
    }

    async fn carry(self: Arc<Self>, mut driver: UnixStream) -> io::Result<u64> {
        let (mut from_driver, mut to_driver) = driver.split();
        match timeout(STEP_TIMEOUT, self.connect()).await? {
            Ok(server) => {
                let (mut from_server, mut to_server) = split(server);
                tokio::select! {
                    ended = copy(&mut from_driver, &mut to_server) => ended,
                    ended = copy(&mut from_server, &mut to_driver) => ended,
                }
            }
            Err(error) => {
                // An `ErrorResponse`, so that the cause comes out of the driver like any other.
                let fields = format!("SFATAL\0C08001\0M{error}\0\0");
                let length = (4 + fields.len() as u32).to_be_bytes();
                to_driver.write_all(&[b"E", &length[..], fields.as_bytes()].concat()).await?;
                copy(&mut from_driver, &mut sink()).await
            }
        }
    }
}

impl Relay {
    pub(super) fn start(settings: &OwnRoots) -> Result<Self, StoreError> {
        let upstream = Upstream::new(settings)
            .map_err(|error| StoreError::Setup(format!("the store's TLS settings are unusable: {error}")))?;
        let listen = || {
            let mode = std::os::unix::fs::PermissionsExt::from_mode(0o700);
            let folder = tempfile::Builder::new().permissions(mode).tempdir()?;
            io::Result::Ok((
                UnixListener::bind(folder.path().join(format!(".s.PGSQL.{}", settings.peer.1)))?,
                folder,
            ))
        };
        let (listener, folder) = listen().map_err(|error| {
            StoreError::Setup(format!(
                "sslrootcert needs a temporary folder ({error}): name a writable one in TMPDIR"
            ))
        })?;
        let task = tokio::spawn(async move {
            let (upstream, mut connections) = (Arc::new(upstream), JoinSet::new());
            loop {
                match listener.accept().await {
                    Ok((driver, _)) => drop(connections.spawn(upstream.clone().carry(driver))),
                    Err(_) => sleep(Duration::from_millis(100)).await,
                }
                while connections.try_join_next().is_some() {}
            }
        });
        Ok(Self { folder, _task: AbortOnDropHandle::new(task) })
    }

    /// The driver's `host`.
    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }
}

/// rustls's own checks, less that of the name for `verify-ca`.
#[derive(Debug)]
struct Verifier {
    roots: RootCertStore,
    checks_host: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let own = ParsedCertificate::try_from(own)?;
        verify_server_cert_signed_by_trust_anchor(&own, &self.roots, chain, now, self.algorithms.all)?;
        if self.checks_host {
            verify_server_name(&own, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;
    use crate::{TlsFiles, net::tls::Identity};

    /// What the driver reads first, from a server that greets it under a certificate for `db.example`.
    async fn greeting(own_roots: bool, host: &str, checks_host: bool) -> String {
        let [own, other] =
            [(); 2].map(|()| rcgen::generate_simple_self_signed(["db.example".into()]).unwrap());
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, own.cert.pem() + &own.signing_key.serialize_pem()).unwrap();
        let files = TlsFiles { certificate: file.path().into(), key: file.path().into() };
        let acceptor = Identity::load(&files).unwrap().acceptor;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let peer = ("127.0.0.1".to_owned(), listener.local_addr().unwrap().port());
        tokio::spawn(async move {
            let mut socket = listener.accept().await?.0;
            socket.read_u64().await?;
            socket.write_all(b"S").await?;
            let mut socket = acceptor.accept(socket).await?;
            socket.write_all(b"hello").await?;
            socket.shutdown().await
        });
        let (roots, port) = (if own_roots { own } else { other }.cert.pem(), peer.1);
        let relay =
            Relay::start(&OwnRoots { host: host.into(), checks_host, peer, roots, identity: None }).unwrap();
        let mut driver = UnixStream::connect(relay.folder().join(format!(".s.PGSQL.{port}"))).await.unwrap();
        let mut bytes = [0; 500];
        let length = driver.read(&mut bytes).await.unwrap();
        String::from_utf8_lossy(&bytes[..length]).into_owned()
    }

    #[tokio::test]
    async fn only_the_named_roots_and_for_verify_full_only_the_named_host_are_trusted() {
        assert_eq!(greeting(true, "db.example", true).await, "hello");
        assert_eq!(greeting(true, "other.example", false).await, "hello");
        assert!(greeting(true, "other.example", true).await.contains("not valid for name"));
        assert!(greeting(false, "db.example", false).await.contains("invalid peer certificate"));
    }
}
