//! The routes that workers use.

use std::sync::PoisonError;
use std::time::Duration;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::StreamExt;
use serde::Deserialize;
use tokio::time::Instant;
use utoipa::IntoParams;
use uuid::Uuid;
use wearout_proto::api::{Claim, Ended, Failure, Leases, Queue, Report, Workers};

use crate::error::Error;
use crate::outcomes;
use crate::requirements::Requirements;
use crate::state::{App, PendingClaim};
use crate::workload::SMALL_BYTES;

const LONGEST_WAIT_SECONDS: f64 = 30.0;
const MOST_LEASES: u32 = 256;
const MOST_SOLVERS: usize = 100;
/// PostgreSQL holds no longer text.
const MOST_OUTCOME_MIB: u64 = 1000;
const LONGEST_UPLOAD: Duration = Duration::from_secs(60);

/// Claim batches, waiting for some if there are none
#[utoipa::path(post, path = "/v1/leases", tag = "workers", request_body = Claim,
    responses((status = OK, description = "The leases, which may be none", body = Leases)))]
pub(super) async fn claim(State(app): App, Json(claim): Json<Claim>) -> Result<Json<Leases>, Error> {
    let deadline = Instant::now() + Duration::from_secs_f64(claim.wait_seconds.clamp(0.0, LONGEST_WAIT_SECONDS));
    let worker = claim.worker.clone();
    if worker.solvers.len() > MOST_SOLVERS {
        return Err(Error::Unprocessable(format!("a worker offers at most {MOST_SOLVERS} solvers")));
    }
    if app.roster.lock().unwrap_or_else(PoisonError::into_inner).is_due(&worker) {
        app.store.register(&worker, claim.finished).await?;
    }
    let leases = app
        .claims
        .ask(PendingClaim { claim: Claim { count: claim.count.clamp(1, MOST_LEASES), ..claim }, deadline })
        .await?;
    Ok(Json(Leases { notice: Requirements::notice(&worker), leases }))
}

/// Begin a batch that is to be computed alone
///
/// Only from then on does its lease count as an attempt.
#[utoipa::path(post, path = "/v1/leases/{token}/start", tag = "workers", params(("token" = String, Path)),
    responses((status = NO_CONTENT, description = "Counted")))]
pub(super) async fn start(State(app): App, Path(token): Path<String>) -> Result<StatusCode, Error> {
    app.store.start(&token).await.map(|()| StatusCode::NO_CONTENT)
}

/// Extend a lease
///
/// 410 tells the worker to drop the batch.
#[utoipa::path(post, path = "/v1/leases/{token}/heartbeat", tag = "workers", params(("token" = String, Path)),
    responses((status = NO_CONTENT, description = "Extended")))]
pub(super) async fn heartbeat(State(app): App, Path(token): Path<String>) -> Result<StatusCode, Error> {
    if !app.heartbeats.ask(token.clone()).await? {
        app.store.heartbeat(&token).await?;
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Wait {
    /// Default 0; at most 30 is honoured.
    wait_seconds: Option<u32>,
}

/// Whether a study has ended or been deleted, waiting for that
///
/// A worker then drops the study's batches, without waiting for their next heartbeats.
#[utoipa::path(get, path = "/v1/studies/{id}/ended", tag = "workers", params(("id" = Uuid, Path), Wait),
    responses((status = OK, description = "The answer", body = Ended)))]
pub(super) async fn ended(
    State(app): App,
    Path(id): Path<Uuid>,
    Query(wait): Query<Wait>,
) -> Result<Json<Ended>, Error> {
    let wait = Duration::from_secs_f64(f64::from(wait.wait_seconds.unwrap_or(0)).min(LONGEST_WAIT_SECONDS));
    let waited = app.shutdown.run_until_cancelled(tokio::time::timeout(wait, app.endings.wait_for(id)));
    Ok(Json(Ended { ended: app.store.running_among(&[id]).await?.is_empty() || matches!(waited.await, Some(Ok(()))) }))
}

/// Report a batch's outcome
///
/// Repeats and stale leases do no harm. 410 if the lease has ended; 422 if the outcome does not fit the batch.
#[utoipa::path(post, path = "/v1/leases/{token}/outcome", tag = "workers", params(("token" = String, Path)),
    request_body = Report, responses((status = NO_CONTENT, description = "Stored durably")))]
pub(super) async fn outcome(State(app): App, Path(token): Path<String>, body: Body) -> Result<StatusCode, Error> {
    let most_mib = (app.policy.max_study_mib / 8).clamp(1, MOST_OUTCOME_MIB);
    let stated = body.size_hint().upper().unwrap_or(SMALL_BYTES);
    let _room = app.workload.transit(stated).await;
    // A frozen worker must not keep that room.
    let read = tokio::time::timeout(LONGEST_UPLOAD, read_up_to(body, most_mib << 20)).await;
    let report =
        read.map_err(|_| Error::Rejected(StatusCode::REQUEST_TIMEOUT, "the outcome came too slowly".to_owned()))??;
    let report = report.ok_or_else(|| {
        Error::Excessive(format!(
            "the outcome of one batch is larger than the limit of {most_mib} MiB (--max-study-mib)"
        ))
    })?;
    outcomes::accept(&app, token, report).await.map(|()| StatusCode::NO_CONTENT)
}

/// None if it is longer. It is still read to its end, so that the sender gets the answer.
async fn read_up_to(body: Body, most_bytes: u64) -> Result<Option<Bytes>, Error> {
    let (mut chunks, mut content) = (body.into_data_stream(), Some(Vec::new()));
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| Error::Rejected(StatusCode::BAD_REQUEST, error.to_string()))?;
        content = content.filter(|content| (content.len() + chunk.len()) as u64 <= most_bytes);
        content.iter_mut().for_each(|content| content.extend_from_slice(&chunk));
    }
    Ok(content.map(Bytes::from))
}

/// Report that an attempt failed, so that the batch is tried again
#[utoipa::path(post, path = "/v1/leases/{token}/failure", tag = "workers", params(("token" = String, Path)),
    request_body = Failure, responses((status = NO_CONTENT, description = "Recorded")))]
pub(super) async fn failure(
    State(app): App,
    Path(token): Path<String>,
    Json(failure): Json<Failure>,
) -> Result<StatusCode, Error> {
    if failure.unsupported {
        // The study may be one that an earlier coordinator took in, and that is due to restart.
        app.pending.add(app.store.hand_back(&token).await?);
        return Ok(StatusCode::NO_CONTENT);
    }
    app.store.fail(&token, &failure.cause).await?;
    app.metrics.attempts("failed", 1);
    Ok(StatusCode::NO_CONTENT)
}

/// The workers that hold a lease or were heard from in the last minute
#[utoipa::path(get, path = "/v1/workers", tag = "workers", responses((status = OK, description = "The workers", body = Workers)))]
pub(super) async fn workers(State(app): App) -> Result<Json<Workers>, Error> {
    Ok(Json(Workers { workers: app.store.workers().await? }))
}

/// How many batches are waiting, and how many are being computed
#[utoipa::path(get, path = "/v1/queue", tag = "workers", responses((status = OK, description = "The queue", body = Queue)))]
pub(super) async fn queue(State(app): App) -> Result<Json<Queue>, Error> {
    app.store.queue().await.map(Json)
}

/// Leave, handing back every lease
#[utoipa::path(delete, path = "/v1/workers/{id}", tag = "workers", params(("id" = Uuid, Path)),
    responses((status = NO_CONTENT, description = "Its batches are waiting again")))]
pub(super) async fn depart(State(app): App, Path(id): Path<Uuid>) -> Result<StatusCode, Error> {
    app.store.depart(id).await.map(|()| StatusCode::NO_CONTENT)
}
