//! Reads whom she follows and who follows her, page by page, through the Mastodon API.

use std::collections::{BTreeSet, HashSet};

use serde::Deserialize;
use triveil_core::handle::Handle;
use url::Url;

use crate::{Access, Error, Home, Web, finger::at, headers, web::Answer};

/// The most that Mastodon and GoToSocial give. Others cut it down.
const PAGE: usize = 80;
/// Bounds the pages of a server that never stops naming a next one.
const SHORTEST_MEAN_PAGE: usize = 10;

/// One direction of her follows. It has no `Debug`.
pub struct List {
    /// The accounts.
    pub handles: Vec<Handle>,
    /// How many more her profile counts, or her server listed under a name that is no handle.
    pub missing: usize,
}

/// Both directions.
pub struct Follows {
    /// Whom she follows.
    pub following: List,
    /// Who follows her.
    pub followers: List,
}

/// A count is −1 where it is hidden.
#[derive(Deserialize)]
struct Profile {
    id: String,
    following_count: Option<i64>,
    followers_count: Option<i64>,
}

#[derive(Deserialize)]
struct Entry {
    acct: Option<String>,
}

struct Reader<'a> {
    web: &'a Web,
    home: &'a Home,
    access: &'a Access,
    account_id: &'a str,
    most: usize,
    last: Option<Answer>,
}

impl Follows {
    /// Reads both lists whole, or fails. Each holds at most `most` accounts.
    ///
    /// An odd entry is passed over, or one account could keep everybody whom it follows from taking part.
    pub async fn read(web: &Web, home: &Home, access: &Access, most: usize) -> Result<Self, Error> {
        let profile: Profile = access.profile(web, home).await?;
        let mut reader = Reader { web, home, access, account_id: &profile.id, most, last: None };
        Ok(Self {
            following: reader.list("following", profile.following_count).await?,
            followers: reader.list("followers", profile.followers_count).await?,
        })
    }
}

impl Reader<'_> {
    async fn list(&mut self, name: &str, counted: Option<i64>) -> Result<List, Error> {
        let mut url = at(&self.home.origin, &format!("/api/v1/accounts/{}/{name}", self.account_id));
        url.set_query(Some(&format!("limit={PAGE}")));
        let (mut handles, mut odd, mut seen) = (BTreeSet::new(), 0, HashSet::new());
        loop {
            let (home, most) = (self.home, self.most);
            let page = self.page(&url).await?;
            for entry in page.json::<Vec<Option<Entry>>>()? {
                match entry.and_then(|entry| home.handle_of(&entry.acct?)) {
                    Some(handle) => _ = handles.insert(handle),
                    None => odd += 1,
                }
            }
            if handles.len() > most {
                return Err(Error::TooMany(most));
            }
            // Only the link tells the end: a server drops accounts from a page after cutting it.
            let Some(next) = headers::next_page(page.response.headers()) else { break };
            // Her token goes to her own server alone.
            let next = url.join(next).ok().filter(|next| next.origin() == home.origin.origin());
            seen.insert(url);
            url = next
                .filter(|next| !seen.contains(next) && seen.len() <= most / SHORTEST_MEAN_PAGE)
                .ok_or_else(|| page.malformed())?;
        }
        let counted = counted.and_then(|count| usize::try_from(count).ok()).unwrap_or(0);
        Ok(List {
            missing: counted.saturating_sub(handles.len()).max(odd),
            handles: handles.into_iter().collect(),
        })
    }

    /// Waits first if the last answer said that no call is left.
    async fn page(&mut self, url: &Url) -> Result<&Answer, Error> {
        let said = self.last.as_ref().map(|last| last.response.headers());
        if let Some(pause) = said.filter(|said| headers::is_exhausted(said)).and_then(headers::pause) {
            self.web.pause(url, pause).await?;
        }
        Ok(self.last.insert(self.web.get_as(&self.access.token, url, "a page of follows").await?))
    }
}
