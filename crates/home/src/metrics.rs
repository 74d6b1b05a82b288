//! A home's metrics. Each is a number that the survey's server knows too, and none says anything of a follow.

use std::sync::Arc;

use axum::{Router, extract::State, http::header, routing::get};
use prometheus_client::{
    encoding::text,
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};
use tokio::net::TcpListener;

/// What a running home counts. Clones share the numbers.
#[derive(Clone, Default)]
pub struct Metrics {
    pub(crate) steps: Family<[(&'static str, &'static str); 1], Counter>,
    pub(crate) accounts: Gauge,
    pub(crate) last_contact: Gauge,
}

impl Metrics {
    /// Serves `/metrics` and `/healthz` until it is dropped.
    pub async fn serve(&self, listener: TcpListener) -> std::io::Result<()> {
        let mut registry = Registry::with_prefix("triveil_home");
        registry.register("steps", "Steps taken, by what they came to", self.steps.clone());
        registry.register(
            "accounts",
            "The accounts that the server took in the last step",
            self.accounts.clone(),
        );
        registry.register("last_contact_seconds", "When the server last answered", self.last_contact.clone());
        let metrics = async |State(registry): State<Arc<Registry>>| {
            let mut page = String::new();
            let _ = text::encode(&mut page, &registry);
            ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], page)
        };
        let router = Router::new().route("/metrics", get(metrics)).route("/healthz", get("alive\n"));
        axum::serve(listener, router.with_state(Arc::new(registry))).await
    }
}
