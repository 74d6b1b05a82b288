//! Loads the server's certificate.

use std::{error::Error, path::Path, sync::Arc, time::SystemTime};

use der::{
    Decode, Reader, SliceReader, Tag, Tagged,
    asn1::{AnyRef, GeneralizedTime, UtcTime},
};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;
use triveil_proto::{text, tls_problem};

use crate::{StartError, TlsFiles};

/// Certificates are usually renewed with more time left than this.
const RENEW_WITHIN_DAYS: u64 = 14;

/// A certificate in use.
#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) acceptor: TlsAcceptor,
    pub(crate) expiry: SystemTime,
}

fn unusable(path: &Path, problem: impl Into<Box<dyn Error + Send + Sync>>) -> StartError {
    StartError::Tls(path.to_owned(), problem.into())
}

fn fields(sequence: AnyRef<'_>) -> Option<Vec<AnyRef<'_>>> {
    let (mut reader, mut fields) = (SliceReader::new(sequence.value()).ok()?, Vec::new());
    while !reader.is_finished() {
        fields.push(reader.decode().ok()?);
    }
    Some(fields)
}

/// `notBefore` and `notAfter` (RFC 5280, section 4.1), which rustls does not give out.
fn validity(certificate: &[u8]) -> Option<(SystemTime, SystemTime)> {
    let signed = fields(*fields(AnyRef::from_der(certificate).ok()?)?.first()?)?;
    // The sequences are the signature's algorithm, the issuer, and then the validity.
    let times = fields(signed.into_iter().filter(|field| field.tag() == Tag::Sequence).nth(2)?)?;
    let time = |at: usize| {
        let time = *times.get(at)?;
        let short = time.decode_as::<UtcTime>().map(|it| it.to_unix_duration());
        let since = short.or_else(|_| time.decode_as::<GeneralizedTime>().map(|it| it.to_unix_duration()));
        Some(SystemTime::UNIX_EPOCH + since.ok()?)
    };
    Some((time(0).unwrap_or(SystemTime::UNIX_EPOCH), time(1)?))
}

/// A certificate that is out of date is still served, so that the operations port comes up and says so.
fn warn_of_dates(path: &Path, (start, expiry): (SystemTime, SystemTime)) {
    let (path, now) = (path.display(), SystemTime::now());
    match expiry.duration_since(now) {
        Err(_) => tracing::error!(
            "{path} expired at {} UTC, and clients refuse it: renew it, and send SIGHUP",
            text::time(expiry)
        ),
        _ if start > now => {
            tracing::error!("{path} is not valid before {} UTC: check the clock", text::time(start))
        }
        Ok(left) if left.as_secs() < RENEW_WITHIN_DAYS * 86_400 => {
            tracing::warn!("{path} expires at {} UTC: renew it, and send SIGHUP", text::time(expiry));
        }
        Ok(_) => {}
    }
}

impl Identity {
    #[allow(
        deprecated,
        reason = "ring is the provider that tonic and sqlx use here, and it builds with a C compiler alone"
    )]
    pub(crate) fn load(files: &TlsFiles) -> Result<Self, StartError> {
        let read = |path: &Path| std::fs::read(path).map_err(|error| unusable(path, error));
        let chain = CertificateDer::pem_slice_iter(&read(&files.certificate)?).collect::<Result<Vec<_>, _>>();
        let chain = chain.unwrap_or_default();
        let validity = chain.first().and_then(|own| validity(own));
        let validity =
            validity.ok_or_else(|| unusable(&files.certificate, "not a certificate in PEM form"))?;
        // The parser's own message could quote the key.
        let key = PrivateKeyDer::from_pem_slice(&read(&files.key)?)
            .map_err(|_| unusable(&files.key, "not a private key in PEM form"))?;
        let mut config = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| match (tls_problem(&error.to_string()), error) {
                (Some(problem), _) => unusable(&files.certificate, problem),
                (_, rustls::Error::InconsistentKeys(_)) => {
                    unusable(&files.key, format!("not the key of {}", files.certificate.display()))
                }
                (_, error) => unusable(&files.key, error),
            })?;
        config.alpn_protocols = vec![b"h2".to_vec()];
        warn_of_dates(&files.certificate, validity);
        Ok(Self { acceptor: TlsAcceptor::from(Arc::new(config)), expiry: validity.1 })
    }
}
