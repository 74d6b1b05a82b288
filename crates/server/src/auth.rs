//! Who is calling: a participant with a signed token, or the operator with the admin token.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

use dashmap::DashSet;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tonic::{Status, metadata::MetadataMap};
use triveil_core::handle::Handle;
use triveil_proto::Reason;

use crate::{
    Clock, Config, StartError,
    secrets::{self, Claims, LOCAL_ISSUER},
};

const MAX_TOKEN_BYTES: usize = 4096;
/// The most tokens whose signature is remembered as good. They take about 35 MB.
const REMEMBERED_TOKENS: usize = 1 << 20;

pub(crate) struct Auth {
    admin_digest: [u8; 32],
    /// The keys of each issuer. Two keys for one domain allow a rotation.
    issuers: HashMap<String, Vec<DecodingKey>>,
    validation: Validation,
    /// A signature takes longer to check than the rest of a call. The digests are keyed with a
    /// secret, so that nobody can search for a forged token that collides with a good one.
    verified: DashSet<[u8; 16]>,
    digest_key: [u8; 16],
    calls: DefaultKeyedRateLimiter<u64>,
    caller_hash: RandomState,
    clock: Clock,
}

fn bearer(metadata: &MetadataMap) -> Result<&str, Status> {
    let header =
        metadata.get("authorization").ok_or_else(|| Reason::NoToken.because("the call has no token"))?;
    match header.to_str().ok().and_then(|header| header.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") && token.len() <= MAX_TOKEN_BYTES => {
            Ok(token)
        }
        _ => Err(Reason::BadToken
            .because(format!("send `authorization: Bearer TOKEN`, in at most {MAX_TOKEN_BYTES} bytes"))),
    }
}

/// A domain as handles have it, or `None` if no handle can have it.
fn normal_domain(domain: &str) -> Option<String> {
    let domain = domain.trim().to_lowercase();
    if domain == "nostr" || domain.starts_with("did:") {
        return Some(domain);
    }
    Some(Handle::parse(&format!("user@{domain}")).ok()?.domain().to_owned())
}

impl Auth {
    pub(crate) fn new(config: &Config) -> Result<Self, StartError> {
        let mut issuers: HashMap<String, Vec<DecodingKey>> = HashMap::new();
        let mut trust = |name: String, key: &[u8; 32]| {
            issuers.entry(name).or_default().push(DecodingKey::from_ed_der(key))
        };
        if config.local_issuer {
            trust(LOCAL_ISSUER.to_owned(), secrets::local_public_key(&config.data)?.as_bytes());
        }
        for (domain, key) in &config.issuers {
            let name = normal_domain(domain).ok_or_else(|| StartError::IssuerDomain(domain.clone()))?;
            trust(name, secrets::public_key(key)?.as_bytes());
        }
        let mut validation = Validation::new(Algorithm::EdDSA);
        validation.set_audience(&[&config.audience]);
        validation.set_required_spec_claims(&["aud", "exp"]);
        // Expiry is checked at every call, with the server's clock and no leeway.
        (validation.validate_exp, validation.validate_nbf) = (false, true);
        Ok(Self {
            admin_digest: Sha256::digest(secrets::admin_token(&config.data)?).into(),
            issuers,
            validation,
            verified: DashSet::new(),
            digest_key: rand::random(),
            calls: RateLimiter::keyed(Quota::per_minute(config.limits.calls_per_minute)),
            caller_hash: RandomState::new(),
            clock: config.clock.clone(),
        })
    }

    pub(crate) fn operator(&self, metadata: &MetadataMap) -> Result<(), Status> {
        let matches = Sha256::digest(bearer(metadata)?)[..].ct_eq(&self.admin_digest);
        if matches.into() {
            Ok(())
        } else {
            Err(Reason::BadToken.because("this is not the server's admin token"))
        }
    }

    /// The account that the call acts for. It also counts the call against that account's limit.
    pub(crate) fn participant(&self, metadata: &MetadataMap) -> Result<Handle, Status> {
        let token = bearer(metadata)?;
        let claims: Claims = jsonwebtoken::dangerous::insecure_decode_claims(token)
            .map_err(|_| Reason::BadToken.because("the token is not a JWT with `iss`, `sub` and `exp`"))?;
        self.verify(token, &claims.iss)?;
        if claims.exp * 1000.0 <= self.clock.now_ms() as f64 {
            return Err(Reason::ExpiredToken.because("the token has expired: ask for a new one"));
        }
        let handle = Handle::parse(&claims.sub)
            .map_err(|error| Reason::BadToken.because(format!("bad `sub`: {error}")))?;
        if claims.iss != LOCAL_ISSUER && claims.iss != handle.domain() {
            return Err(Reason::WrongDomain
                .because("the token's issuer may only vouch for accounts of its own domain"));
        }
        match self.calls.check_key(&self.caller_hash.hash_one(&handle)) {
            Ok(()) => Ok(handle),
            Err(_) => Err(Reason::RateLimited.because("too many calls for this account: slow down")),
        }
    }

    fn verify(&self, token: &str, issuer: &str) -> Result<(), Status> {
        let digest = Sha256::new().chain_update(self.digest_key).chain_update(token).finalize();
        let digest = std::array::from_fn(|at| digest[at]);
        if self.verified.contains(&digest) {
            return Ok(());
        }
        let signed = |key: &DecodingKey| jsonwebtoken::decode::<Claims>(token, key, &self.validation).is_ok();
        if !self.issuers.get(issuer).is_some_and(|keys| keys.iter().any(signed)) {
            return Err(Reason::BadToken
                .because("the token is not signed by a trusted issuer, or is for another audience"));
        }
        self.verified.insert(digest);
        Ok(())
    }

    /// Frees what is kept for callers who have gone.
    pub(crate) fn forget_idle_callers(&self) {
        self.calls.retain_recent();
        self.calls.shrink_to_fit();
        if self.verified.len() > REMEMBERED_TOKENS {
            self.verified.clear();
        }
    }
}
