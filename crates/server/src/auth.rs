//! Who is calling: a user or a home with a signed token, or the operator with the admin token.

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
use triveil_proto::{Reason, v1};

use crate::{
    Clock, Config, StartError,
    admissions::{Admissions, checked_key, normal_domain},
    jwt::{TokenError, Unverified},
    secrets::{self, HOME_PREFIX, LOCAL_ISSUER},
    store::{Store, StoreError},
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

/// Whom a token speaks for.
#[derive(Hash)]
pub(crate) enum Party {
    User(Handle),
    /// The home of this domain.
    Home(String),
}

pub(crate) struct Auth {
    admin_digest: [u8; 32],
    /// Replaced as a whole, so that a key that is dropped takes its remembered tokens with it.
    issuers: RwLock<Arc<Issuers>>,
    admissions: RwLock<Arc<Admissions>>,
    reading: tokio::sync::Mutex<()>,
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

impl From<TokenError> for Status {
    fn from(error: TokenError) -> Self {
        let reason = if error == TokenError::Expired { Reason::ExpiredToken } else { Reason::BadToken };
        reason.because(error.to_string())
    }
}

impl Issuers {
    fn load(config: &Config) -> Result<Self, StartError> {
        let mut keys: HashMap<String, Vec<VerifyingKey>> = HashMap::new();
        if config.local_issuer {
            keys.insert(LOCAL_ISSUER.to_owned(), vec![secrets::local_public_key(&config.data)?]);
        }
        for (domain, key) in &config.issuers {
            let name = normal_domain(domain).ok_or_else(|| StartError::IssuerDomain(domain.clone()))?;
            keys.entry(name).or_default().push(secrets::public_key(key)?);
        }
        Ok(Self { keys, verified: DashSet::new() })
    }
}

impl Auth {
    pub(crate) fn new(config: &Config) -> Result<Self, StartError> {
        Ok(Self {
            admin_digest: Sha256::digest(secrets::admin_token(&config.data)?).into(),
            issuers: RwLock::new(Arc::new(Issuers::load(config)?)),
            admissions: RwLock::default(),
            reading: Default::default(),
            audience: config.audience.clone(),
            digest_key: rand::random(),
            calls: RateLimiter::keyed(Quota::per_minute(config.limits.calls_per_minute)),
            caller_hash: RandomState::new(),
            clock: config.clock.clone(),
        })
    }

    fn issuers(&self) -> Arc<Issuers> {
        self.issuers.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn admissions(&self) -> Arc<Admissions> {
        self.admissions.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Reads the operator's decisions again. One read runs at a time, so an older one never replaces a newer.
    pub(crate) async fn read_admissions(&self, store: &Store) -> Result<v1::Domains, StoreError> {
        let _alone = self.reading.lock().await;
        let stored = store.domains().await?;
        *self.admissions.write().unwrap_or_else(PoisonError::into_inner) =
            Arc::new(Admissions::new(stored.clone()));
        Ok(stored)
    }

    pub(crate) fn operator(&self, metadata: &MetadataMap) -> Result<(), Status> {
        let matches = Sha256::digest(bearer(metadata)?)[..].ct_eq(&self.admin_digest);
        if matches.into() {
            Ok(())
        } else {
            Err(Reason::BadToken.because("this is not the server's admin token"))
        }
    }

    /// The user whom the call acts for.
    pub(crate) fn participant(&self, metadata: &MetadataMap) -> Result<Handle, Status> {
        match self.party(metadata)? {
            Party::User(handle) => Ok(handle),
            Party::Home(_) => {
                Err(Reason::BadToken.because("this call is a user's, and the token is a home's"))
            }
        }
    }

    /// The domain of the home that calls. No user's token will do, for a pooled report is never clamped.
    pub(crate) fn home(&self, metadata: &MetadataMap) -> Result<String, Status> {
        match self.party(metadata)? {
            Party::Home(domain) => Ok(domain),
            Party::User(_) => {
                Err(Reason::BadToken.because("this call is a home's, and the token is a user's"))
            }
        }
    }

    /// Whom the call acts for. It also counts the call against their limit.
    pub(crate) fn party(&self, metadata: &MetadataMap) -> Result<Party, Status> {
        let (text, admissions) = (bearer(metadata)?, self.admissions());
        let token = Unverified::parse(text)?;
        self.verify(text, &token, admissions.key(&token.claims.iss))?;
        let claims = token.claims;
        claims.check(&self.audience, self.clock.now_ms())?;
        let party = match claims.sub.strip_prefix(HOME_PREFIX).and_then(normal_domain) {
            Some(domain) => Party::Home(domain),
            None => Party::User(
                Handle::parse(&claims.sub)
                    .map_err(|error| Reason::BadToken.because(format!("bad `sub`: {error}")))?,
            ),
        };
        let (domain, is_withdrawn) = match &party {
            Party::User(handle) => (handle.domain(), admissions.has_withdrawn(handle)),
            Party::Home(domain) => (domain.as_str(), false),
        };
        if claims.iss != LOCAL_ISSUER && claims.iss != domain {
            return Err(Reason::WrongDomain
                .because("the token's issuer may only vouch for accounts of its own domain"));
        }
        if is_withdrawn || admissions.has_withdrawn_domain(domain) {
            return Err(
                Reason::Withdrawn.because("the server's operator has withdrawn this account or its domain")
            );
        }
        match self.calls.check_key(&self.caller_hash.hash_one(&party)) {
            Ok(()) => Ok(party),
            Err(_) => Err(Reason::RateLimited.because("too many calls for this account: slow down")),
        }
    }

    /// The `admitted` key is a part of what is remembered, so that replacing it forgets the old one's tokens.
    fn verify(&self, text: &str, token: &Unverified, admitted: &[u8]) -> Result<(), TokenError> {
        let digest = Sha256::new().chain_update(self.digest_key).chain_update([admitted.len() as u8]);
        let digest = digest.chain_update(admitted).chain_update(text).finalize();
        let (digest, issuers) = (std::array::from_fn(|at| digest[at]), self.issuers());
        if !issuers.verified.contains(&digest) {
            let named = issuers.keys.get(&token.claims.iss).into_iter().flatten().copied();
            token.verify(&named.chain(checked_key(admitted)).collect::<Vec<_>>())?;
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
