//! The routes by which one batch of a study hands something large to the others.

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use tokio::task::spawn_blocking;
use wearout_proto::Digest;
use wearout_proto::api::ARTEFACT_CHUNK_BYTES;

use crate::error::Error;
use crate::state::App;

/// Store a chunk of an artefact, until the lease's study ends
///
/// 410 if the lease has ended.
#[utoipa::path(put, path = "/v1/leases/{token}/artefacts/{sha256}", tag = "workers",
    params(("token" = String, Path), ("sha256" = String, Path)),
    request_body(content_type = "application/octet-stream", description = "At most 4 MiB"),
    responses((status = NO_CONTENT, description = "Stored durably")))]
pub(super) async fn put_artefact(
    State(app): App,
    Path((token, digest)): Path<(String, Digest)>,
    body: Body,
) -> Result<StatusCode, Error> {
    let chunk = axum::body::to_bytes(body, ARTEFACT_CHUNK_BYTES).await.map_err(|error| {
        let cause = format!("cannot read the chunk, which may hold {ARTEFACT_CHUNK_BYTES} bytes: {error}");
        Error::Rejected(StatusCode::BAD_REQUEST, cause)
    })?;
    let (found, chunk) = spawn_blocking(move || (Digest::of(&chunk), chunk)).await?;
    if found != digest {
        return Err(Error::Unprocessable(format!("the chunk has the digest {found}; expected {digest}")));
    }
    app.store.put_artefact(&token, &digest, &chunk).await.map(|()| StatusCode::NO_CONTENT)
}

/// A chunk of an artefact of the lease's study
///
/// 410 if the lease has ended; 409 if no batch has stored it.
#[utoipa::path(get, path = "/v1/leases/{token}/artefacts/{sha256}", tag = "workers",
    params(("token" = String, Path), ("sha256" = String, Path)),
    responses((status = OK, description = "The chunk", content_type = "application/octet-stream")))]
pub(super) async fn artefact(
    State(app): App,
    Path((token, digest)): Path<(String, Digest)>,
) -> Result<impl IntoResponse, Error> {
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], app.store.artefact(&token, &digest).await?))
}
