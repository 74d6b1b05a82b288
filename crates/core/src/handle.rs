//! Account names, normalized in one place for friend lists, tokens and enrolment alike.

use std::{fmt, str::FromStr, sync::Arc};

/// The longest handle, in bytes, before and after normalization.
pub const MAX_HANDLE_BYTES: usize = 320;

/// A normalized account name: `user@domain`, a Nostr key in hex, or a DID.
///
/// `Debug` hides the text, because most handles in a client are somebody's friends.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Handle(Arc<str>);

/// Why a text is not a handle. It never quotes the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HandleError {
    /// The text is past the length limit.
    #[error("a handle is at most {MAX_HANDLE_BYTES} bytes long")]
    TooLong,
    /// The text is a bare user name.
    #[error("the handle has no domain: write it as user@domain")]
    NoDomain,
    /// The text is a Nostr secret key.
    #[error("this is a Nostr secret key (nsec): keep it private and use the public key (npub)")]
    SecretKey,
    /// The text has none of the known forms.
    #[error("a handle is user@domain, a Nostr key (npub or 64 hex digits) or a DID")]
    Malformed,
    /// The text is a link that names an account by its server's internal id, as Misskey's do.
    #[error("this URL holds a server's id for the account, not its name: write the handle as user@domain")]
    OpaqueUrl,
}

impl Handle {
    /// Normalizes `text`, so that every spelling of one account gives the same handle.
    pub fn parse(text: &str) -> Result<Self, HandleError> {
        let text = text.trim();
        if text.len() > MAX_HANDLE_BYTES {
            return Err(HandleError::TooLong);
        }
        let normal = normalize(text)?;
        if normal.len() > MAX_HANDLE_BYTES {
            return Err(HandleError::TooLong);
        }
        Ok(Self(normal.into()))
    }

    /// The normalized text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What an issuer must be trusted for to vouch for this account: the domain of
    /// `user@domain`, the method of a DID (`did:plc`), or `nostr`.
    pub fn domain(&self) -> &str {
        if let Some((_, domain)) = self.0.split_once('@') {
            return domain;
        }
        self.0.match_indices(':').nth(1).map_or("nostr", |(end, _)| &self.0[..end])
    }
}

fn normalize(text: &str) -> Result<String, HandleError> {
    if let Some(rest) = strip_prefix(text, "did:") {
        return did(rest);
    }
    if let Some(rest) = strip_prefix(text, "https://") {
        return profile_url(rest);
    }
    let text = strip_prefix(text, "acct:").or_else(|| strip_prefix(text, "nostr:")).unwrap_or(text);
    let text = text.strip_prefix('@').unwrap_or(text);
    match text.split_once('@') {
        Some((user, domain)) => account(user, domain),
        None => nostr_key(text),
    }
}

fn strip_prefix<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}

fn is_user_name(user: &str) -> bool {
    !user.is_empty() && user.chars().all(|c| c.is_alphanumeric() || "_.-~+".contains(c))
}

fn account(user: &str, domain: &str) -> Result<String, HandleError> {
    let user = user.to_lowercase();
    let (host, port) = domain.split_at(domain.find(':').unwrap_or(domain.len()));
    let host = idna::domain_to_ascii(host.strip_suffix('.').unwrap_or(host)).unwrap_or_default();
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
    };
    let port_ok = port.is_empty() || (port[1..].parse::<u16>().is_ok() && !port.contains('+'));
    if !is_user_name(&user) || !host.split('.').all(is_label) || !port_ok {
        return Err(HandleError::Malformed);
    }
    Ok(format!("{user}@{host}{port}"))
}

/// `host/@user`, `host/@user@home` and `host/users/user`, as a browser's address bar shows them.
fn profile_url(rest: &str) -> Result<String, HandleError> {
    let (host, path) = rest.trim_end_matches('/').split_once('/').ok_or(HandleError::Malformed)?;
    let user =
        path.strip_prefix('@').or_else(|| path.strip_prefix("users/")).ok_or(HandleError::Malformed)?;
    if !path.starts_with('@') && is_generated_id(user) {
        return Err(HandleError::OpaqueUrl);
    }
    let (user, home) = user.split_once('@').unwrap_or((user, host));
    account(user, home)
}

/// Whether `name` looks made by a server: a long number, a long jumble of letters and digits, or
/// Misskey's 10 or 16 digits of base 36, which start with the time: 7 in 2018, and b until 2029.
fn is_generated_id(name: &str) -> bool {
    let bytes = name.as_bytes();
    let jumbles =
        bytes.windows(2).filter(|pair| pair[0].is_ascii_digit() && pair[1].is_ascii_alphabetic()).count();
    let is_misskey = matches!(bytes.len(), 10 | 16)
        && !bytes.iter().any(u8::is_ascii_uppercase)
        && (matches!(bytes[0], b'7'..=b'9')
            || jumbles >= 2
            || matches!(bytes[0], b'a' | b'b') && jumbles == 1);
    bytes.iter().all(u8::is_ascii_alphanumeric)
        && (is_misskey
            || bytes.len() >= 16 && jumbles >= 2
            || bytes.len() >= 10 && bytes.iter().all(u8::is_ascii_digit))
}

fn did(rest: &str) -> Result<String, HandleError> {
    let (method, id) = rest.split_once(':').ok_or(HandleError::Malformed)?;
    let method = method.to_ascii_lowercase();
    let method_ok = !method.is_empty() && method.bytes().all(|b| b.is_ascii_alphanumeric());
    if !method_ok || id.is_empty() || !id.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:%".contains(&b))
    {
        return Err(HandleError::Malformed);
    }
    // Other methods, such as did:key, are case-sensitive.
    let id = if matches!(method.as_str(), "plc" | "web") { id.to_ascii_lowercase() } else { id.to_owned() };
    Ok(format!("did:{method}:{id}"))
}

fn nostr_key(text: &str) -> Result<String, HandleError> {
    if text.len() == 64 && text.bytes().all(|b| b.is_ascii_hexdigit()) {
        return Ok(text.to_ascii_lowercase());
    }
    if strip_prefix(text, "nsec1").is_some() {
        return Err(HandleError::SecretKey);
    }
    if strip_prefix(text, "npub1").is_some() {
        return match bech32::decode(text) {
            Ok((_, key)) if key.len() == 32 => Ok(hex::encode(key)),
            _ => Err(HandleError::Malformed),
        };
    }
    Err(if is_user_name(text) { HandleError::NoDomain } else { HandleError::Malformed })
}

impl FromStr for Handle {
    type Err = HandleError;

    fn from_str(text: &str) -> Result<Self, HandleError> {
        Self::parse(text)
    }
}

impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Handle(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_account_agree() {
        let key = "7e7e9c42a91bfef19fa929e5fda1b72e0ebc1a4c1141673e2794234d86addf4e";
        let npub =
            bech32::encode::<bech32::Bech32>(bech32::Hrp::parse("npub").unwrap(), &hex::decode(key).unwrap());
        for (typed, normal, domain) in [
            (" @Bob@B.example ", "bob@b.example", "b.example"),
            ("acct:bob@b.example.", "bob@b.example", "b.example"),
            ("https://b.example/@Bob/", "bob@b.example", "b.example"),
            ("https://c.example/@bob@b.example", "bob@b.example", "b.example"),
            ("carol@Bücher.example", "carol@xn--bcher-kva.example", "xn--bcher-kva.example"),
            ("dan@localhost:3000", "dan@localhost:3000", "localhost:3000"),
            ("DID:web:Bob.example.com", "did:web:bob.example.com", "did:web"),
            (&npub.unwrap(), key, "nostr"),
            (&key.to_uppercase(), key, "nostr"),
        ] {
            let handle = Handle::parse(typed).unwrap();
            assert_eq!((handle.as_str(), handle.domain()), (normal, domain));
            assert_eq!(Handle::parse(normal).unwrap(), handle);
        }
    }

    #[test]
    fn other_text_is_refused_with_its_cause() {
        assert_eq!(Handle::parse("bob"), Err(HandleError::NoDomain));
        assert_eq!(Handle::parse("nsec1qqqq"), Err(HandleError::SecretKey));
        assert_eq!(Handle::parse(&format!("{}@b.example", "b".repeat(400))), Err(HandleError::TooLong));
        for text in ["", "@", "a@", "a b@c.example", "a@b@c", "a@b..c", "a@b:x", "npub1xyz", "did:", "a@b\nc"]
        {
            assert_eq!(Handle::parse(text), Err(HandleError::Malformed), "{text:?}");
        }
    }

    #[test]
    fn a_servers_id_in_a_url_is_not_taken_for_a_name() {
        let parse = |path: &str, name: &str| Handle::parse(&format!("https://b.example/{path}{name}"));
        for id in
            ["8zqwertyui", "a3kfp0wmzt", "9tq4hw2m0c1x000b", "5c1f0e7ab3d9420e88aa01f2", "110293847561029384"]
        {
            assert_eq!(parse("users/", id), Err(HandleError::OpaqueUrl), "{id}");
            assert!(parse("@", id).is_ok(), "{id}");
        }
        for name in ["alexandria", "anna198707", "r2d2", "bartholomew_1984"] {
            assert_eq!(parse("users/", name).unwrap().as_str(), format!("{name}@b.example"));
        }
    }

    #[test]
    fn debug_hides_the_text() {
        assert!(!format!("{:?}", Handle::parse("bob@b.example").unwrap()).contains("bob"));
    }
}
