//! The flags of `triveil serve` that let users get their tokens by signing in.

use triveil_server::sign_in::SignIn;

#[derive(clap::Args)]
pub struct SignInFlags {}

impl SignInFlags {
    pub fn checked(&self) -> anyhow::Result<SignIn> {
        Ok(SignIn {})
    }
}
