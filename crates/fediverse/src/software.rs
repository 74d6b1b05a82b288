//! What a home server runs, and whether a survey's server may be given a sign-in there.

use std::fmt;

use serde::Deserialize;
use url::Url;

use crate::{
    Error, Home, Web,
    finger::{Links, at},
};

/// The programs, each from a version on, whose `profile` scope reads no follows by any route.
///
/// It is not enough that the lists refuse such a token. GoToSocial 0.20 is left out because its streaming
/// API checks no scope of a token in the `Authorization` header, and her home timeline shows whom she
/// follows. On Takahē and snac the scope reads the lists themselves, and Akkoma has no such scope.
const SAFE: [(&str, (u32, u32)); 1] = [("mastodon", (4, 3))];

/// A program, as its NodeInfo names it.
#[derive(Clone, Debug, Deserialize)]
pub struct Software {
    name: String,
    #[serde(default)]
    version: String,
}

impl Software {
    /// Asks the server that she signs in at. The domain of her handle may run something else.
    pub async fn of(web: &Web, home: &Home) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct NodeInfo {
            software: Software,
        }
        let what = "its software (NodeInfo)";
        let index = web.get(at(&home.origin, "/.well-known/nodeinfo"), "application/json", what).await?;
        let links = index.json::<Links>()?.links.into_iter();
        let url = links
            .filter(|link| link.rel.starts_with("http://nodeinfo.diaspora.software/ns/schema/"))
            .filter_map(|link| Url::parse(&link.href?).ok())
            .find(|url| url.origin() == home.origin.origin())
            .ok_or_else(|| index.malformed())?;
        Ok(web.get(url, "application/json", what).await?.json::<NodeInfo>()?.software)
    }

    /// Whether it is known that a token with the scope `profile` cannot read her follows.
    pub fn proves_identity_safely(&self) -> bool {
        let mut numbers = self.version.split('.').map(|number| number.parse::<u32>().ok());
        let version = numbers.next().flatten().zip(numbers.next().flatten());
        // A pre-release of the first safe version may be from before the scope.
        let is_safe = |first: (u32, u32)| {
            version >= Some(first) && !self.version.starts_with(&format!("{}.{}.0-", first.0, first.1))
        };
        SAFE.iter().any(|&(name, first)| self.name == name && is_safe(first))
    }
}

impl fmt::Display for Software {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = |text: &str| text.chars().filter(char::is_ascii_graphic).take(40).collect::<String>();
        f.write_str(format!("{} {}", plain(&self.name), plain(&self.version)).trim())
    }
}

#[cfg(test)]
mod tests {
    use super::Software;

    #[test]
    fn only_listed_software_from_its_first_safe_version_is_safe() {
        let is_safe = |text: &str| {
            let (name, version) = text.split_once(' ').unwrap();
            Software { name: name.into(), version: version.into() }.proves_identity_safely()
        };
        for safe in ["mastodon 4.3.0", "mastodon 4.10.1", "mastodon 4.7.0-alpha.1+glitch", "mastodon 5.0.0"] {
            assert!(is_safe(safe), "{safe}");
        }
        let others =
            ["mastodon 4.2.9", "mastodon 3.5.3", "mastodon 4.3.0-alpha.1", "mastodon ", "mastodon 9"];
        for other in others.into_iter().chain(["gotosocial 0.20.0", "takahe 9.0.0", "snac 4.3.0"]) {
            assert!(!is_safe(other), "{other}");
        }
    }
}
