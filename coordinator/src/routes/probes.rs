//! Liveness and readiness.

use axum::extract::State;

use super::App;
use crate::error::Error;

/// Whether the process is alive
#[utoipa::path(get, path = "/healthz", tag = "probes", responses((status = OK, description = "Alive", body = String)))]
pub(super) async fn healthz() -> &'static str {
    "ok"
}

/// Whether the database answers; 503 if not
#[utoipa::path(get, path = "/readyz", tag = "probes", responses((status = OK, description = "Ready", body = String)))]
pub(super) async fn readyz(State(app): App) -> Result<&'static str, Error> {
    app.store.ping().await.map(|()| "ok")
}
