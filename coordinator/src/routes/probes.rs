//! Liveness, readiness and metrics.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::error::Error;
use crate::state::App;

/// Whether the process is alive
#[utoipa::path(get, path = "/healthz", tag = "probes", responses((status = OK, description = "Alive", body = String)))]
pub(super) async fn healthz() -> &'static str {
    "ok"
}

/// Whether the database takes writes, and no background loop has stalled; 503 with the cause if not
#[utoipa::path(get, path = "/readyz", tag = "probes", responses((status = OK, description = "Ready", body = String)))]
pub(super) async fn readyz(State(app): App) -> Result<&'static str, Error> {
    app.health.ready(&app.store).await.map(|()| "ok").map_err(Error::Unavailable)
}

/// Metrics for Prometheus
///
/// They hold only counts, and no name.
#[utoipa::path(get, path = "/metrics", tag = "probes",
    responses((status = OK, description = "OpenMetrics text", body = String, content_type = "application/openmetrics-text")))]
pub(super) async fn metrics(State(app): App) -> impl IntoResponse {
    let kind = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    (kind, app.metrics.text(&app.store, &app.health).await)
}

pub(super) async fn measure(State(app): App, request: Request, next: Next) -> Response {
    let (start, route) =
        (Instant::now(), request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned());
    let response = next.run(request).await;
    app.metrics.request(route, response.status().as_u16(), start.elapsed());
    response
}
