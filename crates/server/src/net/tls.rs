//! Loads the server's certificate.

use std::{error::Error, path::Path, sync::Arc};

use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;

use crate::{StartError, TlsFiles};

fn unusable(path: &Path, problem: impl Into<Box<dyn Error + Send + Sync>>) -> StartError {
    StartError::Tls(path.to_owned(), problem.into())
}

#[allow(
    deprecated,
    reason = "ring is the provider that tonic and sqlx use here, and it builds with a C compiler alone"
)]
pub(crate) fn acceptor(files: &TlsFiles) -> Result<TlsAcceptor, StartError> {
    let read = |path: &Path| std::fs::read(path).map_err(|error| unusable(path, error));
    let chain = CertificateDer::pem_slice_iter(&read(&files.certificate)?).collect::<Result<Vec<_>, _>>();
    let chain = chain.ok().filter(|chain| !chain.is_empty());
    let chain = chain.ok_or_else(|| unusable(&files.certificate, "not a certificate in PEM form"))?;
    // The parser's own message could quote the key.
    let key = PrivateKeyDer::from_pem_slice(&read(&files.key)?)
        .map_err(|_| unusable(&files.key, "not a private key in PEM form"))?;
    let mut config = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| unusable(&files.key, error))?;
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(TlsAcceptor::from(Arc::new(config)))
}
