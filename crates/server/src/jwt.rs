//! JSON Web Tokens (RFC 7519) in compact form, signed with Ed25519 and nothing else.
//!
//! The header never chooses the algorithm or the key, so there is nothing to confuse.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Deserializer, Serialize, de::DeserializeOwned};

/// How far an issuer's clock may be ahead of the server's.
const NOT_BEFORE_LEEWAY_SECONDS: f64 = 60.0;

/// Why a token is refused. No message quotes it.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("the token is not a JWT with `iss`, `sub`, `aud` and `exp`")]
    Malformed,
    #[error("the token's `alg` is not EdDSA or Ed25519")]
    Algorithm,
    #[error("the token's header asks for an extension that this server does not have")]
    Extension,
    #[error(
        "the token is not signed by an issuer that this server trusts: ask the operator to admit its domain's key"
    )]
    Untrusted,
    #[error("the token is for another audience than this server")]
    Audience,
    #[error("the token is not valid yet: wait, or have its issuer check the clock")]
    NotYetValid,
    #[error("the token has expired: ask for a new one")]
    Expired,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    crit: Option<Vec<String>>,
    /// RFC 7797. Only its default is taken.
    #[serde(default, deserialize_with = "present")]
    b64: Option<bool>,
}

/// Times are seconds since 1970, and some issuers write a fraction.
#[derive(Deserialize)]
pub(crate) struct Claims {
    pub(crate) iss: String,
    pub(crate) sub: String,
    aud: Audience,
    exp: f64,
    #[serde(default, deserialize_with = "present")]
    nbf: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Audience {
    One(String),
    Several(Vec<String>),
}

/// A field that may be left out, but may not be null.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

fn object<T: DeserializeOwned>(part: &str) -> Result<T, TokenError> {
    // serde would also fill a struct from an array.
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).ok().filter(|it| it.trim_ascii_start().starts_with(b"{"));
    json.and_then(|json| serde_json::from_slice(&json).ok()).ok_or(TokenError::Malformed)
}

/// A token that is well formed. Nothing in it is to be believed before [`Self::verify`].
pub(crate) struct Unverified<'a> {
    pub(crate) claims: Claims,
    header: &'a str,
    signed: &'a str,
    signature: &'a str,
}

impl<'a> Unverified<'a> {
    pub(crate) fn parse(token: &'a str) -> Result<Self, TokenError> {
        let (signed, signature) = token.rsplit_once('.').ok_or(TokenError::Malformed)?;
        let (header, claims) = signed.split_once('.').ok_or(TokenError::Malformed)?;
        Ok(Self { claims: object(claims)?, header, signed, signature })
    }

    /// Checks the header, and that one of `keys` made the signature.
    pub(crate) fn verify(&self, keys: &[VerifyingKey]) -> Result<(), TokenError> {
        let Header { alg, crit, b64 } = object(self.header)?;
        // RFC 9864 gives RFC 8037's algorithm the second name.
        if alg != "EdDSA" && alg != "Ed25519" {
            return Err(TokenError::Algorithm);
        }
        if b64 == Some(false) || crit.is_some_and(|crit| crit != ["b64"] || b64.is_none()) {
            return Err(TokenError::Extension);
        }
        let signature = BASE64_URL_SAFE_NO_PAD.decode(self.signature).ok();
        let signature =
            signature.and_then(|it| Signature::from_slice(&it).ok()).ok_or(TokenError::Untrusted)?;
        let made_it = |key: &VerifyingKey| key.verify_strict(self.signed.as_bytes(), &signature).is_ok();
        keys.iter().any(made_it).then_some(()).ok_or(TokenError::Untrusted)
    }
}

impl Claims {
    /// Checks that the token is for `audience`, and valid at `now_ms`. Expiry has no leeway.
    pub(crate) fn check(&self, audience: &str, now_ms: i64) -> Result<(), TokenError> {
        let (now, not_before) = (now_ms as f64 / 1000.0, self.nbf.unwrap_or_default());
        let is_ours = match &self.aud {
            Audience::One(name) => name == audience,
            Audience::Several(names) => names.iter().any(|name| name == audience),
        };
        if ![self.exp, not_before].iter().all(|time| (0.0..=u64::MAX as f64).contains(time)) {
            Err(TokenError::Malformed)
        } else if !is_ours {
            Err(TokenError::Audience)
        } else if not_before.round() > now + NOT_BEFORE_LEEWAY_SECONDS {
            Err(TokenError::NotYetValid)
        } else if self.exp <= now {
            Err(TokenError::Expired)
        } else {
            Ok(())
        }
    }
}

pub(crate) fn sign(claims: &impl Serialize, key: &SigningKey) -> String {
    let claims = serde_json::to_vec(claims).expect("claims are strings and numbers");
    let [header, claims] =
        [&br#"{"typ":"JWT","alg":"EdDSA"}"#[..], &claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part));
    let signed = format!("{header}.{claims}");
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes()).to_bytes()))
}

#[cfg(test)]
mod tests {
    use super::{
        TokenError::{Algorithm, Audience, Expired, Extension, Malformed, NotYetValid},
        *,
    };

    const HEADER: &str = r#"{"alg":"EdDSA"}"#;
    const USUAL: &str = r#""aud":"here","exp":2000"#;

    /// The outcome for a token with a true signature, 1,000 seconds after 1970.
    fn outcome(header: &str, claims: &str) -> Result<(), TokenError> {
        let key = SigningKey::from_bytes(&[1; 32]);
        let claims = format!(r#"{{"iss":"a","sub":"b",{claims}}}"#);
        let signed = [header, &claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
        let signature = BASE64_URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes()).to_bytes());
        let text = format!("{signed}.{signature}");
        let token = Unverified::parse(&text)?;
        token.verify(&[key.verifying_key()])?;
        token.claims.check("here", 1_000_000)
    }

    #[test]
    fn a_header_names_ed25519_and_no_unknown_extension() {
        for (header, expected) in [
            (r#"{"alg":"Ed25519"}"#, Ok(())),
            (r#" {"typ":"at+jwt","kid":"1","alg":"EdDSA","crit":null}"#, Ok(())),
            (r#"{"alg":"EdDSA","b64":true,"crit":["b64"]}"#, Ok(())),
            (r#"{"alg":"none"}"#, Err(Algorithm)),
            (r#"{"alg":"HS256"}"#, Err(Algorithm)),
            (r#"{"alg":"EdDSA","b64":false}"#, Err(Extension)),
            (r#"{"alg":"EdDSA","crit":["b64"]}"#, Err(Extension)),
            (r#"{"alg":"EdDSA","crit":[]}"#, Err(Extension)),
            (r#"{"alg":"EdDSA","b64":true,"crit":["b64","x"]}"#, Err(Extension)),
            (r#"{"alg":"none","alg":"EdDSA"}"#, Err(Malformed)),
            (r#"["EdDSA",null,true]"#, Err(Malformed)),
        ] {
            assert_eq!(outcome(header, USUAL), expected, "{header}");
        }
    }

    #[test]
    fn claims_name_this_server_and_the_present() {
        for (claims, expected) in [
            (r#""aud":["there","here"],"exp":1000.5,"iat":"x","more":{}"#, Ok(())),
            (r#""aud":"here","exp":2e3,"nbf":1060.4"#, Ok(())),
            (r#""aud":"here","exp":2000,"nbf":1061"#, Err(NotYetValid)),
            (r#""aud":"here","exp":1000"#, Err(Expired)),
            (r#""aud":"there","exp":2000"#, Err(Audience)),
            (r#""aud":[],"exp":2000"#, Err(Audience)),
            (r#""exp":2000"#, Err(Malformed)),
            (r#""aud":"here""#, Err(Malformed)),
            (r#""aud":"here","exp":"2000""#, Err(Malformed)),
            (r#""aud":"here","exp":1e30"#, Err(Malformed)),
            (r#""aud":"here","exp":2000,"nbf":null"#, Err(Malformed)),
            (r#""aud":"here","exp":2000,"sub":"c""#, Err(Malformed)),
        ] {
            assert_eq!(outcome(HEADER, claims), expected, "{claims}");
        }
    }

    #[test]
    fn no_changed_or_shortened_token_verifies() {
        let key = SigningKey::from_bytes(&[1; 32]);
        let token = sign(&serde_json::json!({ "iss": "a", "sub": "b", "aud": "here", "exp": 1 }), &key);
        let verify = |token: &str| Unverified::parse(token)?.verify(&[key.verifying_key()]);
        assert_eq!(verify(&token), Ok(()));
        for at in 0..token.len() {
            let other = if &token[at..=at] == "A" { "B" } else { "A" };
            assert!(verify(&[&token[..at], other, &token[at + 1..]].concat()).is_err(), "{at}");
            assert!(verify(&token[..at]).is_err(), "{at}");
        }
    }
}
