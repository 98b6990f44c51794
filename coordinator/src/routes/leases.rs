//! The routes that workers use.

use std::sync::PoisonError;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use tokio::time::Instant;
use uuid::Uuid;
use wearout_proto::api::{Claim, Failure, Leases, Queue, Report, Workers};

use crate::error::Error;
use crate::outcomes;
use crate::requirements::Requirements;
use crate::state::{App, PendingClaim};

const LONGEST_WAIT_SECONDS: f64 = 30.0;
const MOST_LEASES: u32 = 256;
const MOST_SOLVERS: usize = 100;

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
    let worker = app.store.heartbeat(&token).await?;
    app.store.mark_seen(worker).await.map(|()| StatusCode::NO_CONTENT)
}

/// Report a batch's outcome
///
/// Repeats and stale leases do no harm. 410 if the lease has ended; 422 if the outcome does not fit the batch.
#[utoipa::path(post, path = "/v1/leases/{token}/outcome", tag = "workers", params(("token" = String, Path)),
    request_body = Report, responses((status = NO_CONTENT, description = "Stored durably")))]
pub(super) async fn outcome(
    State(app): App,
    Path(token): Path<String>,
    Json(report): Json<Report>,
) -> Result<StatusCode, Error> {
    outcomes::accept(&app, (token, report)).await.map(|()| StatusCode::NO_CONTENT)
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
