//! The operations port: metrics, health and the status page. It is read-only.

mod chart;
mod page;

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
    routing::get,
};
use tokio::net::TcpListener;
use triveil_proto::Survey;

use crate::{StoreError, net::Frontend};

/// The most surveys on the status page.
const MAX_SHOWN: u32 = 200;

pub(crate) async fn serve(listener: TcpListener, frontend: Arc<Frontend>) {
    let router = Router::new()
        .route("/", get(status))
        .route("/metrics", get(metrics))
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(ready));
    let _ = axum::serve(listener, router.with_state(frontend)).await;
}

async fn ready(State(frontend): State<Arc<Frontend>>) -> (StatusCode, String) {
    match frontend.surveys.store_fault() {
        _ if frontend.is_ready() => (StatusCode::OK, "ready\n".into()),
        Some(fault) => {
            (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: the store {}\n", fault.describe()))
        }
        None => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n".into()),
    }
}

async fn metrics(State(frontend): State<Arc<Frontend>>) -> impl IntoResponse {
    let open = frontend.surveys.open();
    let open: Vec<Survey> =
        open.iter().filter_map(|cached| cached.record().survey.clone().try_into().ok()).collect();
    (
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        frontend.surveys.metrics.encode(&open),
    )
}

async fn status(State(frontend): State<Arc<Frontend>>) -> Response {
    let records = frontend.surveys.store.newest_surveys(MAX_SHOWN).await;
    let fault = frontend.surveys.store_fault().or(records.as_ref().err().map(StoreError::fault));
    let code = if fault.is_some() { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    let headers = [
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
        ),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (code, headers, Html(page::render(records.unwrap_or_default(), fault))).into_response()
}
