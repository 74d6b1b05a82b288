//! Who is calling: a participant with a signed token, or the operator with the admin token.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::{Arc, PoisonError, RwLock},
};

use dashmap::DashSet;
use ed25519_dalek::VerifyingKey;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tonic::{Status, metadata::MetadataMap};
use triveil_core::handle::Handle;
use triveil_proto::Reason;

use crate::{
    Clock, Config, StartError,
    jwt::{TokenError, Unverified},
    secrets::{self, LOCAL_ISSUER},
};

const MAX_TOKEN_BYTES: usize = 4096;
/// The most tokens whose signature is remembered as good. They take about 35 MB.
const REMEMBERED_TOKENS: usize = 1 << 20;

/// The issuers that the server's settings name.
struct Issuers {
    /// Two keys for one domain allow a rotation.
    keys: HashMap<String, Vec<VerifyingKey>>,
    /// A signature takes longer to check than the rest of a call. The digests are keyed with a
    /// secret, so that nobody can search for a forged token that collides with a good one.
    verified: DashSet<[u8; 16]>,
}

pub(crate) struct Auth {
    admin_digest: [u8; 32],
    /// Replaced as a whole, so that a key that is dropped takes its remembered tokens with it.
    issuers: RwLock<Arc<Issuers>>,
    audience: String,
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

impl From<TokenError> for Status {
    fn from(error: TokenError) -> Self {
        let reason = if error == TokenError::Expired { Reason::ExpiredToken } else { Reason::BadToken };
        reason.because(error.to_string())
    }
}

impl Issuers {
    fn load(config: &Config, local: Option<VerifyingKey>) -> Result<Self, StartError> {
        let mut keys: HashMap<_, _> = local.iter().map(|key| (LOCAL_ISSUER.to_owned(), vec![*key])).collect();
        for (domain, key) in &config.issuers {
            let name = normal_domain(domain).ok_or_else(|| StartError::IssuerDomain(domain.clone()))?;
            keys.entry(name).or_default().extend(secrets::public_keys(key)?);
        }
        Ok(Self { keys, verified: DashSet::new() })
    }
}

impl Auth {
    pub(crate) fn new(config: &Config) -> Result<Self, StartError> {
        let local = config.local_issuer.then(|| secrets::local_public_key(&config.data)).transpose()?;
        Ok(Self {
            admin_digest: Sha256::digest(secrets::admin_token(&config.data)?).into(),
            issuers: RwLock::new(Arc::new(Issuers::load(config, local)?)),
            audience: config.audience.clone(),
            digest_key: rand::random(),
            calls: RateLimiter::keyed(Quota::per_minute(config.limits.calls_per_minute)),
            caller_hash: RandomState::new(),
            clock: config.clock.clone(),
        })
    }

    /// Reads the issuers' files again. The server's own key stays, for the server may be signing with it.
    pub(crate) fn reload(&self, config: &Config) -> Result<(), StartError> {
        let issuers = Issuers::load(config, self.issuers().keys.get(LOCAL_ISSUER).map(|keys| keys[0]))?;
        *self.issuers.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(issuers);
        Ok(())
    }

    fn issuers(&self) -> Arc<Issuers> {
        self.issuers.read().unwrap_or_else(PoisonError::into_inner).clone()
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
        let text = bearer(metadata)?;
        let token = Unverified::parse(text)?;
        self.verify(text, &token)?;
        let claims = token.claims;
        claims.check(&self.audience, self.clock.now_ms())?;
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

    fn verify(&self, text: &str, token: &Unverified) -> Result<(), TokenError> {
        let digest = Sha256::new().chain_update(self.digest_key).chain_update(text).finalize();
        let (digest, issuers) = (std::array::from_fn(|at| digest[at]), self.issuers());
        if !issuers.verified.contains(&digest) {
            token.verify(issuers.keys.get(&token.claims.iss).map_or(&[], Vec::as_slice))?;
            issuers.verified.insert(digest);
        }
        Ok(())
    }

    /// Frees what is kept for callers who have gone.
    pub(crate) fn forget_idle_callers(&self) {
        self.calls.retain_recent();
        self.calls.shrink_to_fit();
        let issuers = self.issuers();
        if issuers.verified.len() > REMEMBERED_TOKENS {
            issuers.verified.clear();
        }
    }
}
