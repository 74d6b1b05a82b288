//! Which addresses may be fetched, as far as a URL shows it.

use std::net::IpAddr;

use url::{Host, Position, Url};

use crate::{Error, guard::is_public};

pub(crate) enum Reach {
    /// A user's own server, wherever it is. With `cleartext`, plain HTTP is spoken on loopback.
    Anywhere { cleartext: bool },
    /// Public addresses, and the `host[:port]`s that the operator named.
    Public { except: Vec<String> },
}

/// The host, with its port unless that is the scheme's own.
pub(crate) fn host(url: &Url) -> String {
    url[Position::BeforeHost..Position::AfterPort].to_owned()
}

fn address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(_) => None,
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    url.host_str() == Some("localhost") || address(url).is_some_and(|address| address.is_loopback())
}

impl Reach {
    /// Whether the host must turn out to be public.
    pub(crate) fn guards(&self, url: &Url) -> bool {
        matches!(self, Self::Public { except } if !except.contains(&host(url)))
    }

    pub(crate) fn allows_cleartext(&self, url: &Url) -> bool {
        is_loopback(url) && !self.guards(url) && !matches!(self, Self::Anywhere { cleartext: false })
    }

    pub(crate) fn check(&self, url: &Url) -> Result<(), Error> {
        if url.scheme() != "https" && !(url.scheme() == "http" && self.allows_cleartext(url)) {
            return Err(Error::NotHttps { host: host(url) });
        }
        if self.guards(url) && address(url).is_some_and(|address| !is_public(address)) {
            return Err(Error::NotPublic { host: host(url) });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(reach: &Reach, url: &str) -> bool {
        reach.check(&url.parse().unwrap()).is_ok()
    }

    #[test]
    fn a_stranger_can_name_only_public_https_in_any_spelling() {
        let reach = Reach::Public { except: vec!["127.0.0.1:8080".into(), "10.0.0.2".into()] };
        for url in ["https://a.example", "https://11.0.0.1:8443", "http://127.0.0.1:8080", "https://10.0.0.2"]
        {
            assert!(allows(&reach, url), "{url}");
        }
        let refused = "http://a.example ftp://a.example file:///a data:,a http://10.0.0.2 https://10.0.0.2:81 \
            http://127.0.0.1:8081 https://127.0.0.1 https://127.1 https://2130706433 https://0x7f.0.0.1 \
            https://0177.0.0.1 https://[::1] https://[::ffff:10.0.0.1] https://a.example@10.0.0.1 https://0";
        for url in refused.split_whitespace() {
            assert!(!allows(&reach, url), "{url}");
        }
    }

    #[test]
    fn a_user_speaks_cleartext_only_to_a_home_on_her_own_machine() {
        let [local, remote] = [true, false].map(|cleartext| Reach::Anywhere { cleartext });
        assert!(allows(&local, "http://localhost:1") && allows(&remote, "https://10.0.0.1"));
        assert!(!allows(&local, "http://a.example") && !allows(&remote, "http://localhost:1"));
    }
}
