//! This server's OAuth app on each home server. Mastodon lets one address register only five in ten minutes.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use tokio::sync::OnceCell;
use triveil_fediverse::{App, Error, Home, Scope, Url, Web};

/// An app is registered anew after this, for nothing tells us when a home has deleted it.
const LIFETIME_MS: i64 = 24 * 60 * 60 * 1000;
const MAX_HOMES: usize = 10_000;

struct Registration {
    since_ms: i64,
    app: Arc<OnceCell<App>>,
}

pub(super) struct Apps {
    name: String,
    by_origin: Mutex<HashMap<Url, Registration>>,
}

impl Apps {
    pub(super) fn new(audience: &str) -> Self {
        // Mastodon takes a name of at most 60 characters.
        let name = format!("Triveil survey: {audience}").chars().take(60).collect();
        Self { name, by_origin: Mutex::default() }
    }

    /// Users who come at the same moment share one registration.
    pub(super) async fn on(&self, web: &Web, home: &Home, now_ms: i64) -> Result<App, Error> {
        let app = self.slot(&home.origin, now_ms);
        app.get_or_try_init(|| App::register(web, home, &self.name, Scope::Profile)).await.cloned()
    }

    fn slot(&self, origin: &Url, now_ms: i64) -> Arc<OnceCell<App>> {
        let mut apps = self.by_origin.lock().unwrap_or_else(PoisonError::into_inner);
        apps.retain(|_, registration| now_ms - registration.since_ms < LIFETIME_MS);
        if apps.len() >= MAX_HOMES && !apps.contains_key(origin) {
            return Arc::default();
        }
        let new = || Registration { since_ms: now_ms, app: Arc::default() };
        apps.entry(origin.clone()).or_insert_with(new).app.clone()
    }
}
