//! Carries a sign-in from the replica that began it to the one that finishes it, through the user's hands.
//!
//! It is sealed so that a code counts only if it was given to the survey's own app. Otherwise any app
//! that she ever approves could get a token in her name.

use ring::{
    aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey},
    hkdf::{HKDF_SHA256, Salt},
};
use serde::{Deserialize, Serialize};
use triveil_core::handle::Handle;

use crate::{App, Home};

const SALT_BYTES: usize = 32;

/// A sign-in that has begun.
pub struct Ticket {
    /// The account, as WebFinger confirmed it.
    pub home: Home,
    /// The survey's app on her server.
    pub app: App,
    /// When it stops counting, in milliseconds since 1970.
    pub expires_ms: i64,
}

#[derive(Serialize, Deserialize)]
struct Content(String, App, i64);

/// Each ticket has a key of its own, so one nonce serves them all.
fn key(secret: &[u8], salt: &[u8]) -> (LessSafeKey, Nonce) {
    let extracted = Salt::new(HKDF_SHA256, salt).extract(secret);
    let key = extracted.expand(&[b"triveil sign-in ticket 1"], &CHACHA20_POLY1305);
    let key = UnboundKey::from(key.expect("one key is within HKDF's limit"));
    (LessSafeKey::new(key), Nonce::assume_unique_for_key([0; 12]))
}

impl Ticket {
    /// Bytes that only a holder of `secret` can read or make.
    pub fn seal(self, secret: &[u8]) -> Vec<u8> {
        let content = Content(self.home.handle.to_string(), self.app, self.expires_ms);
        let mut bytes = serde_json::to_vec(&content).expect("it is text and a number");
        let salt: [u8; SALT_BYTES] = rand::random();
        let (key, nonce) = key(secret, &salt);
        key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes).expect("it is short");
        [&salt[..], &bytes].concat()
    }

    /// The ticket in `sealed`, if that was sealed with `secret`.
    pub fn open(sealed: &[u8], secret: &[u8]) -> Option<Self> {
        let (salt, bytes) = sealed.split_at_checked(SALT_BYTES)?;
        let ((key, nonce), mut bytes) = (key(secret, salt), bytes.to_vec());
        let opened = key.open_in_place(nonce, Aad::empty(), &mut bytes).ok()?;
        let Content(handle, app, expires_ms) = serde_json::from_slice(opened).ok()?;
        let home = Home { handle: Handle::parse(&handle).ok()?, origin: app.origin.clone() };
        Some(Self { home, app, expires_ms })
    }
}
