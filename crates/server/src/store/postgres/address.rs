//! Reads a `postgres://` address as libpq would, and refuses what asks for more safety than the driver has.
//!
//! The driver passes over parameters that it does not know, so a typo would connect in cleartext.

use std::{collections::BTreeMap, path::Path};

use sqlx::{ConnectOptions, postgres::PgConnectOptions};
use url::Url;

use crate::store::StoreError;

/// The variables that libpq takes as defaults for parameters of security.
const VARIABLES: [(&str, &str); 14] = [
    ("PGSSLMODE", "sslmode"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
    ("PGSERVICE", "service"),
    ("PGHOSTADDR", "hostaddr"),
];

/// A database, and how to secure the way to it.
pub(super) struct Address {
    /// For the driver, but for `sslmode`.
    pub(super) url: Url,
    pub(super) security: Security,
}

#[derive(Debug, PartialEq)]
pub(super) enum Security {
    /// The driver honours this `sslmode`.
    Driver(&'static str),
    /// Only the CAs of one file are to be trusted, which the driver cannot do.
    OwnRoots(OwnRoots),
}

#[derive(Debug, PartialEq)]
pub(super) struct OwnRoots {
    /// The name on the certificate.
    pub(super) host: String,
    pub(super) checks_host: bool,
    /// The name or number to connect to.
    pub(super) peer: (String, u16),
    pub(super) roots: String,
    /// The files of a client's certificate and key.
    pub(super) identity: Option<(String, String)>,
}

fn refused(problem: impl Into<String>) -> StoreError {
    StoreError::Setup(problem.into())
}

/// The parameters under libpq's names. The address overrides the environment.
fn parameters(url: &Url, variable: &impl Fn(&str) -> Option<String>) -> BTreeMap<String, String> {
    let defaults = VARIABLES.iter().filter_map(|&(name, key)| Some((key.to_owned(), variable(name)?)));
    let mut all = BTreeMap::new();
    for (key, value) in defaults.chain(url.query_pairs().into_owned()) {
        let (key, value) = match (&key[..], &value[..]) {
            ("requiressl", _) if all.contains_key("sslmode") => continue,
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
            ("ssl-mode", value) => ("sslmode", value),
            ("ssl-root-cert" | "ssl-ca", value) => ("sslrootcert", value),
            ("ssl-cert", value) => ("sslcert", value),
            ("ssl-key", value) => ("sslkey", value),
            other => other,
        };
        all.insert(key.to_owned(), value.to_owned());
    }
    all.retain(|_, value| !value.is_empty());
    all
}

fn check(key: &str, value: &str) -> Result<(), StoreError> {
    match (key, value) {
        ("host" | "hostaddr" | "port", _) if value.contains(',') => Err(several_hosts()),
        (
            "host" | "hostaddr" | "port" | "dbname" | "user" | "password" | "application_name" | "options",
            _,
        )
        | ("sslmode" | "sslrootcert" | "sslcert" | "sslkey" | "statement-cache-capacity", _) => Ok(()),
        // These ask for nothing that is missing: the server has its own time limits, and needs a primary.
        ("connect_timeout" | "tcp_user_timeout" | "client_encoding" | "fallback_application_name", _)
        | ("channel_binding" | "gssencmode", "disable" | "prefer")
        | ("target_session_attrs", "any" | "read-write" | "primary")
        | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2")
        | ("sslnegotiation", "postgres")
        | ("requiressl" | "sslcompression", "0")
        | ("sslsni", "1") => Ok(()),
        _ if key.starts_with("keepalives") || key.starts_with("options[") => Ok(()),
        ("channel_binding", _) => Err(refused(
            "Triveil cannot do channel_binding: take it out, and check the server with sslmode=verify-full",
        )),
        // Anything else may be the tail of a password with a `?` in it.
        _ if key.len() < 32
            && key.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte)) =>
        {
            Err(refused(format!(
                "Triveil does not know, or cannot honour, `{key}` as the store's address or a PG variable sets it: \
                 check its spelling (TLS is sslmode=verify-full), or take it out"
            )))
        }
        _ => Err(StoreError::Address),
    }
}

fn several_hosts() -> StoreError {
    refused("the store's address names several hosts: give one name that always leads to the primary")
}

impl Address {
    /// `variable` reads the environment.
    pub(super) fn parse(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, StoreError> {
        let rest = text.trim().strip_prefix("postgres://").or(text.trim().strip_prefix("postgresql://"));
        let authority = rest.ok_or(StoreError::Address)?.split(['/', '?']).next().unwrap_or_default();
        if authority.rsplit('@').next().is_some_and(|hosts| hosts.contains(',')) {
            return Err(several_hosts());
        }
        // The parsers' own messages could quote the password.
        let mut url = Url::parse(text).map_err(|_| StoreError::Address)?;
        let mut all = parameters(&url, &variable);
        all.iter().try_for_each(|(key, value)| check(key, value))?;

        let in_home = |file: &str| {
            let path = Path::new(&variable("HOME")?).join(".postgresql").join(file);
            path.exists().then(|| path.display().to_string())
        };
        let (mode, roots) =
            (all.remove("sslmode"), all.remove("sslrootcert").or_else(|| in_home("root.crt")));
        url.query_pairs_mut().clear().extend_pairs(&all);
        let options = PgConnectOptions::from_url(&url).map_err(|_| StoreError::Address)?;
        let host = options.get_host().trim_matches(['[', ']']);
        let is_socket = options.get_socket().is_some() || host.starts_with('/');

        let security = match (mode.map(|mode| mode.to_lowercase()).as_deref(), roots.as_deref()) {
            (Some(mode), _)
                if !["disable", "allow", "prefer", "require", "verify-ca", "verify-full"].contains(&mode) =>
            {
                return Err(refused("sslmode is disable, allow, prefer, require, verify-ca or verify-full"));
            }
            _ if is_socket => Security::Driver("disable"),
            (None | Some("verify-full"), Some("system")) | (Some("verify-full"), None) => {
                Security::Driver("verify-full")
            }
            (_, Some("system")) | (Some("verify-ca"), None) => {
                return Err(refused(
                    "anybody can get a certificate from the system's CAs: \
                     use sslmode=verify-full, or name your own CA's file in sslrootcert",
                ));
            }
            (Some("disable"), _) => Security::Driver("disable"),
            (Some("require"), None) => Security::Driver("require"),
            (Some(mode @ ("require" | "verify-ca" | "verify-full")), Some(roots)) => {
                if let Some(list) = in_home("root.crl") {
                    return Err(refused(format!(
                        "Triveil cannot check the revocation list {list}: move it away"
                    )));
                }
                Security::OwnRoots(OwnRoots {
                    host: host.to_owned(),
                    checks_host: mode == "verify-full",
                    peer: (all.get("hostaddr").map_or(host, String::as_str).to_owned(), options.get_port()),
                    roots: roots.to_owned(),
                    identity: all.remove("sslcert").zip(all.remove("sslkey")),
                })
            }
            _ => Security::Driver("prefer"),
        };
        Ok(Self { url, security })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn security(rest: &str, set: (&str, &str)) -> String {
        let variable = |name: &str| (name == set.0).then(|| set.1.to_owned());
        match Address::parse(&format!("postgres://me:hunter2@{rest}"), variable).map(|it| it.security) {
            Ok(Security::Driver(mode)) => mode.to_owned(),
            Ok(Security::OwnRoots(it)) => {
                format!("{} for {}", it.roots, if it.checks_host { &it.host } else { "any" })
            }
            Err(error) => format!("refused: {error}"),
        }
    }

    #[test]
    fn an_address_is_as_safe_as_in_libpq_or_is_refused() {
        for (rest, expected) in [
            ("db/x", "prefer"),
            ("db/x?ssl=true", "require"),
            ("db/x?sslmode=allow&connect_timeout=3&channel_binding=prefer", "prefer"),
            ("db/x?sslmode=verify-full", "verify-full"),
            ("db/x?sslrootcert=system", "verify-full"),
            ("db/x?sslmode=require&sslrootcert=ca.pem", "ca.pem for any"),
            ("db/x?ssl-mode=verify-ca&ssl-ca=ca.pem", "ca.pem for any"),
            ("[::1]:1/x?sslmode=verify-full&sslrootcert=ca.pem", "ca.pem for ::1"),
            ("db/x?sslmode=verify-ca", "refused: anybody"),
            ("db/x?sslmode=require&sslrootcert=system", "refused: anybody"),
            ("db/x?sslmode=verify_full", "refused: sslmode is"),
            ("db/x?ssl_mode=verify-full", "refused: Triveil does not know, or cannot honour, `ssl_mode`"),
            ("db/x?sslcrl=list.pem", "refused: Triveil does not know"),
            ("db/x?sslmode=require&channel_binding=require", "refused: Triveil cannot do channel_binding"),
            ("a:1,b:2/x", "refused: the store's address names several"),
            ("db/x?host=a,b", "refused: the store's address names several"),
        ] {
            let found = security(rest, ("", ""));
            assert!(found.starts_with(expected) && !found.contains("hunter2"), "{rest}: {found}");
        }
    }

    #[test]
    fn libpqs_variables_count_unless_the_address_overrides_them() {
        assert_eq!(security("db/x", ("PGSSLMODE", "require")), "require");
        assert_eq!(security("db/x?sslmode=disable", ("PGSSLMODE", "require")), "disable");
        assert_eq!(security("db/x?sslmode=require", ("PGSSLROOTCERT", "ca.pem")), "ca.pem for any");
        assert!(security("db/x", ("PGSSLMODE", "requir")).starts_with("refused"));
        assert!(security("db/x", ("PGCHANNELBINDING", "require")).starts_with("refused"));
    }
}
