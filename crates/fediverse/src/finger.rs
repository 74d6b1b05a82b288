//! Finds the server of a handle by WebFinger (RFC 7033).
//!
//! A server at `social.example.org` may give its accounts handles at `example.org`. Any domain can
//! claim an account, and any server can claim a domain, so the two must agree.

use quick_xml::{Reader, XmlVersion, events::Event};
use serde::Deserialize;
use triveil_core::handle::Handle;
use url::{Url, form_urlencoded};

use crate::{Error, Web, reach::host, web::Answer};

const JRD: &str = "application/jrd+json, application/json";
const WHAT: &str = "the account's address (WebFinger)";

/// An account and its server.
#[derive(Clone, Debug)]
pub struct Home {
    /// The handle as her server writes it, and so as exports and other servers have it.
    pub handle: Handle,
    /// The root of her server's web address.
    pub origin: Url,
}

/// The document of WebFinger, which NodeInfo's index is like.
#[derive(Deserialize)]
pub(crate) struct Links {
    subject: Option<String>,
    pub(crate) links: Vec<Link>,
}

#[derive(Deserialize)]
pub(crate) struct Link {
    pub(crate) rel: String,
    #[serde(rename = "type")]
    media_type: Option<String>,
    pub(crate) href: Option<String>,
}

#[derive(PartialEq)]
struct Account {
    handle: Handle,
    actor: Url,
}

impl Home {
    /// Looks up `handle`, which may be another name for the account than its real one.
    pub async fn find(web: &Web, handle: &Handle) -> Result<Self, Error> {
        if !handle.as_str().contains('@') {
            return Err(Error::NoHome);
        }
        let account = finger(web, &web.root(handle.domain())?, handle).await?;
        let domain = web.root(account.handle.domain())?;
        let origin = Url::parse(&account.actor.origin().ascii_serialization())
            .map_err(|_| Error::NotHttps { host: host(&account.actor) })?;
        let witnesses =
            [(account.handle != *handle).then_some(&domain), (origin != domain).then_some(&origin)];
        for witness in witnesses.into_iter().flatten() {
            match finger(web, witness, &account.handle).await {
                Ok(said) if said == account => {}
                Ok(_) | Err(Error::NoAccount { .. }) => {
                    return Err(Error::Unconfirmed { host: host(witness) });
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Self { handle: account.handle, origin })
    }

    /// Her server's name.
    pub fn host(&self) -> String {
        host(&self.origin)
    }

    /// The handle of an `acct` from her server's API. A local account has no domain there, and takes her
    /// own: the host in its `url` may be another.
    pub(crate) fn handle_of(&self, acct: &str) -> Option<Handle> {
        let domain = if acct.contains('@') { String::new() } else { format!("@{}", self.handle.domain()) };
        Handle::parse(&format!("{acct}{domain}")).ok()
    }
}

/// `path` on the server of `root`.
pub(crate) fn at(root: &Url, path: &str) -> Url {
    let mut url = root.clone();
    url.set_path(path);
    url
}

async fn finger(web: &Web, root: &Url, handle: &Handle) -> Result<Account, Error> {
    let resource: String = form_urlencoded::byte_serialize(format!("acct:{handle}").as_bytes()).collect();
    let mut url = at(root, "/.well-known/webfinger");
    url.set_query(Some(&format!("resource={resource}")));
    let mut answer = web.get(url, JRD, WHAT).await?;
    // Some split domains serve only the older `host-meta`, which says where WebFinger is.
    if answer.response.status() == 404 {
        let meta = web.get(at(root, "/.well-known/host-meta"), "application/xrd+xml", WHAT).await?;
        let template = meta.body().ok().and_then(template);
        if let Some(url) = template.and_then(|template| template.replace("{uri}", &resource).parse().ok()) {
            answer = web.get(url, JRD, WHAT).await?;
        }
    }
    if matches!(answer.response.status().as_u16(), 404 | 410) {
        return Err(Error::NoAccount { host: host(root) });
    }
    account(&answer)
}

fn account(answer: &Answer) -> Result<Account, Error> {
    let Links { subject, links } = answer.json()?;
    let is_activity = |media_type: &str| {
        media_type.starts_with("application/activity+json") || media_type.starts_with("application/ld+json")
    };
    let actor =
        links.iter().find(|link| link.rel == "self" && link.media_type.as_deref().is_some_and(is_activity));
    let actor = actor.and_then(|link| link.href.as_deref()?.parse().ok());
    let subject = subject.filter(|subject| subject.starts_with("acct:") && subject.contains('@'));
    let handle = subject.and_then(|subject| Handle::parse(&subject).ok());
    handle.zip(actor).map(|(handle, actor)| Account { handle, actor }).ok_or_else(|| answer.malformed())
}

/// The `lrdd` template of a `host-meta` document (RFC 6415).
fn template(xml: &[u8]) -> Option<String> {
    let mut reader = Reader::from_reader(xml);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                let attribute = |name: &str| {
                    let found = tag.try_get_attribute(name).ok()??;
                    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
                };
                if attribute("rel").as_deref() == Some("lrdd") {
                    return attribute("template");
                }
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}
