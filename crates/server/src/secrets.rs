//! The admin token and the issuer's key in a data folder, and the signing of participants' tokens.

use std::{
    error::Error,
    fs::{self, DirBuilder, File},
    io::{self, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use ed25519_dalek::{
    SigningKey, VerifyingKey,
    pkcs8::{DecodePrivateKey, DecodePublicKey, EncodePrivateKey, KeypairBytes, spki::der::pem::LineEnding},
};
use rand::{TryRng, rngs::SysRng};
use serde::Serialize;
use triveil_core::handle::Handle;

use crate::jwt;

/// The `aud` of tokens, unless the operator names another.
pub const DEFAULT_AUDIENCE: &str = "triveil";
/// The `iss` of the tokens that the data folder's own key signs. No domain can have this name.
pub(crate) const LOCAL_ISSUER: &str = "triveil:local";
/// The `sub` of a home's token is this and its domain. No handle starts so.
pub(crate) const HOME_PREFIX: &str = "home:";

const ADMIN_TOKEN_FILE: &str = "admin-token";
pub(crate) const ISSUER_KEY_FILE: &str = "issuer-key.pem";
const MIN_ADMIN_TOKEN_BYTES: usize = 24;

/// A secret or a key cannot be read or made. The message never quotes the file.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct SecretError {
    path: PathBuf,
    #[source]
    problem: Box<dyn Error + Send + Sync>,
}

fn problem(path: &Path, problem: impl Into<Box<dyn Error + Send + Sync>>) -> SecretError {
    SecretError { path: path.to_owned(), problem: problem.into() }
}

fn read(path: &Path) -> Result<String, SecretError> {
    let text = fs::read_to_string(path).map_err(|error| problem(path, error))?;
    Ok(text.trim_start_matches('\u{feff}').trim().to_owned())
}

fn in_data(data: &Path, file: &str) -> Result<PathBuf, SecretError> {
    let path = data.join(file);
    if let Ok(false) = path.try_exists() {
        return Err(problem(&path, "not found; give --data the folder that `triveil serve` uses"));
    }
    Ok(path)
}

/// Makes the folder and whichever secrets it lacks. Replicas that start together end up with the same ones.
/// Returns whether the issuer's key was missing.
pub(crate) fn create_missing(data: &Path) -> Result<bool, SecretError> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(data).map_err(|error| problem(data, error))?;
    let create = |file: &str, text: fn([u8; 32]) -> io::Result<String>| {
        let path = data.join(file);
        create_once(data, &path, text).map_err(|error| problem(&path, error))
    };
    create(ADMIN_TOKEN_FILE, |random| Ok(hex::encode(random) + "\n"))?;
    create(ISSUER_KEY_FILE, key_text)
}

fn key_text(secret_key: [u8; 32]) -> io::Result<String> {
    // Without the public half, which OpenSSL does not read.
    let pem = KeypairBytes { secret_key, public_key: None }.to_pkcs8_pem(LineEnding::LF);
    pem.map(|pem| pem.to_string()).map_err(|error| io::Error::other(error.to_string()))
}

/// Makes a home's key in the file `path`, unless there is one. Returns its public half, and whether it is new.
pub fn create_key(path: &Path) -> Result<([u8; 32], bool), SecretError> {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let made = fs::create_dir_all(folder).and_then(|()| create_once(folder, path, key_text));
    let is_new = made.map_err(|error| problem(path, error))?;
    Ok((private_key(path)?.verifying_key().to_bytes(), is_new))
}

/// The Ed25519 public key in the PEM file `path`.
pub fn public_key_bytes(path: &Path) -> Result<[u8; 32], SecretError> {
    public_key(path).map(|key| key.to_bytes())
}

fn create_once(folder: &Path, path: &Path, text: fn([u8; 32]) -> io::Result<String>) -> io::Result<bool> {
    if path.try_exists()? {
        return Ok(false);
    }
    let mut random = [0; 32];
    SysRng.try_fill_bytes(&mut random).map_err(io::Error::other)?;
    // A temporary file is readable by its owner alone.
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(text(random)?.as_bytes())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => Err(lost.error),
        _ if cfg!(unix) => File::open(folder)?.sync_all().map(|()| true),
        _ => Ok(true),
    }
}

/// The admin token in the folder `data`.
pub fn admin_token(data: &Path) -> Result<String, SecretError> {
    let path = in_data(data, ADMIN_TOKEN_FILE)?;
    let token = read(&path)?;
    if token.len() < MIN_ADMIN_TOKEN_BYTES {
        return Err(problem(
            &path,
            format!("an admin token has at least {MIN_ADMIN_TOKEN_BYTES} characters"),
        ));
    }
    Ok(token)
}

fn private_key(path: &Path) -> Result<SigningKey, SecretError> {
    SigningKey::from_pkcs8_pem(&read(path)?)
        .map_err(|_| problem(path, "not an Ed25519 private key in PEM form"))
}

pub(crate) fn public_key(path: &Path) -> Result<VerifyingKey, SecretError> {
    VerifyingKey::from_public_key_pem(&read(path)?)
        .map_err(|_| problem(path, "not an Ed25519 public key in PEM form"))
}

pub(crate) fn local_public_key(data: &Path) -> Result<VerifyingKey, SecretError> {
    Ok(private_key(&in_data(data, ISSUER_KEY_FILE)?)?.verifying_key())
}

/// Signs participants' tokens.
pub struct Issuer {
    name: String,
    audience: String,
    key: SigningKey,
}

impl Issuer {
    /// The issuer whose key is in the folder `data`. It may vouch for any account.
    pub fn local(data: &Path, audience: &str) -> Result<Self, SecretError> {
        Self::for_domain(LOCAL_ISSUER, &in_data(data, ISSUER_KEY_FILE)?, audience)
    }

    /// A home server's issuer, with the private key in the file `key`.
    pub fn for_domain(domain: &str, key: &Path, audience: &str) -> Result<Self, SecretError> {
        Ok(Self { name: domain.to_owned(), audience: audience.to_owned(), key: private_key(key)? })
    }

    /// A token for `handle` that is valid until `expiry`.
    pub fn issue(&self, handle: &Handle, expiry: SystemTime) -> String {
        self.sign(handle.as_str(), expiry)
    }

    /// A token for the home of `domain`, which lets it speak for any account there.
    pub fn issue_for_home(&self, domain: &str, expiry: SystemTime) -> String {
        self.sign(&format!("{HOME_PREFIX}{domain}"), expiry)
    }

    fn sign(&self, sub: &str, expiry: SystemTime) -> String {
        #[derive(Serialize)]
        struct Issued<'a> {
            iss: &'a str,
            sub: &'a str,
            aud: &'a str,
            exp: u64,
        }
        let exp = expiry.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        let claims = Issued { iss: &self.name, sub, aud: &self.audience, exp };
        jwt::sign(&claims, &self.key)
    }
}
