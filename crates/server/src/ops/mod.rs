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

use crate::net::Gate;

/// The most surveys on the status page.
const MAX_SHOWN: u32 = 200;

pub(crate) async fn serve(listener: TcpListener, gate: Arc<Gate>) {
    let router = Router::new()
        .route("/", get(status))
        .route("/metrics", get(metrics))
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(ready));
    let _ = axum::serve(listener, router.with_state(gate)).await;
}

async fn ready(State(gate): State<Arc<Gate>>) -> (StatusCode, &'static str) {
    if gate.is_ready() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "not ready\n")
    }
}

async fn metrics(State(gate): State<Arc<Gate>>) -> impl IntoResponse {
    let open = gate.surveys.open();
    let open: Vec<Survey> =
        open.iter().filter_map(|live| live.record().survey.clone().try_into().ok()).collect();
    (
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        gate.surveys.metrics.encode(&open),
    )
}

async fn status(State(gate): State<Arc<Gate>>) -> Response {
    let Ok(records) = gate.surveys.store.newest_surveys(MAX_SHOWN).await else {
        return (
            StatusCode::SERVICE_UNAVAILABLE,
            "The store is unavailable. The server's log has the cause.\n",
        )
            .into_response();
    };
    let headers = [
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
        ),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, Html(page::render(records))).into_response()
}
