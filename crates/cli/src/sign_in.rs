//! The flags of `triveil serve` that let users get their tokens by signing in.

use std::{num::NonZeroU32, time::Duration};

use anyhow::ensure;
use triveil_client::Handle;
use triveil_server::sign_in::{Domains, SignIn};

use crate::flags;

/// Set on each flag, for `next_help_heading` would also claim the flags that follow these.
const HEADING: &str = "Signing in";
const ANY: &str = "any";

#[derive(clap::Args)]
pub struct SignInFlags {
    /// Give a token to each account of DOMAIN that signs in at its home server. Repeat it, or say `any`
    #[arg(long, help_heading = HEADING, env = "TRIVEIL_SIGN_IN", value_name = "DOMAIN", value_delimiter = ',')]
    #[arg(value_parser = domain, conflicts_with = "no_local_issuer")]
    sign_in: Vec<String>,
    /// How long such a token lasts
    #[arg(long, help_heading = HEADING, env = "TRIVEIL_SIGN_IN_VALID_FOR", value_name = "TIME")]
    #[arg(default_value = "30days", value_parser = flags::duration)]
    sign_in_valid_for: Duration,
    /// Fetch from this home server although its address is private or loopback. Repeat it for each
    #[arg(long, help_heading = HEADING, env = "TRIVEIL_SIGN_IN_PRIVATE_HOSTS", value_name = "HOST[:PORT]")]
    #[arg(value_delimiter = ',', value_parser = domain)]
    sign_in_private_host: Vec<String>,
    /// The most sign-ins in a minute for one domain. All domains together get ten times as many
    #[arg(long, help_heading = HEADING, env = "TRIVEIL_MAX_SIGN_INS_PER_MINUTE", value_name = "N")]
    #[arg(default_value_t = SignIn::default().per_minute)]
    max_sign_ins_per_minute: NonZeroU32,
}

/// A domain as handles have it. An empty one is what an unset variable gives in Compose.
fn domain(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Ok(String::new()),
        text => Handle::parse(&format!("user@{text}"))
            .map(|handle| handle.domain().to_owned())
            .map_err(|_| "expected a domain such as social.example, without https:// or a user's name"),
    }
}

impl SignInFlags {
    pub fn checked(&self) -> anyhow::Result<SignIn> {
        let named = |names: &[String]| names.iter().filter(|it| !it.is_empty()).cloned().collect::<Vec<_>>();
        let (domains, hosts) = (named(&self.sign_in), named(&self.sign_in_private_host));
        ensure!(hosts.is_empty() || !domains.is_empty(), "--sign-in-private-host needs --sign-in");
        ensure!(self.sign_in_valid_for >= Duration::from_secs(1), "--sign-in-valid-for must be at least 1s");
        Ok(SignIn {
            domains: if domains.iter().any(|it| it == ANY) { Domains::Any } else { Domains::Listed(domains) },
            private_hosts: hosts.iter().map(|host| host.trim_end_matches(":443").to_owned()).collect(),
            valid_for: self.sign_in_valid_for,
            per_minute: self.max_sign_ins_per_minute,
        })
    }
}
