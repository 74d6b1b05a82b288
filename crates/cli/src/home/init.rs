//! `triveil home init`: a home's key, and the two texts that its admin passes on.

use serde_json::json;
use triveil_server::secrets;

use super::IdentityFlags;
use crate::output::say;

/// For the account that users follow to agree. It fits in a post of 500 characters.
const NOTICE: &str = "Follow this account to join surveys of how close-knit the fediverse is. Unfollow to leave. \
    This server then sends your handle and randomized figures about your follows, never the follows themselves. \
    Each survey can learn a little about any one follow, and that adds up, to a limit. Others can tell that you \
    took part. You are trusting this server, which has your follows already. Don't also use `triveil join`: \
    doing both can cost you twice the privacy.";

/// Makes the home's key, unless there is one, and says what to send to the survey's operator
#[derive(clap::Args)]
pub struct Command {
    #[command(flatten)]
    identity: IdentityFlags,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        let domain = self.identity.domain()?;
        let (key, is_new) = secrets::create_key(&self.identity.key)?;
        let (key, file) = (hex::encode(key), self.identity.key.display());
        if self.json {
            return Ok(say(
                json!({ "domain": domain, "public_key": key, "created": is_new, "notice": NOTICE }),
            )?);
        }
        Ok(say(format_args!(
            "{} {file}. Keep it secret: it speaks for every account of {domain}.\n\n\
             Ask the survey's operator to run this. It holds no secret:\n\n  triveil domain admit {domain} {key}\n\n\
             Make an account for users to follow, and pin this on it:\n\n  {NOTICE}",
            if is_new { "Made the key" } else { "Kept the key" }
        ))?)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_notice_fits_in_a_post() {
        assert!(super::NOTICE.chars().count() <= 500);
    }
}
