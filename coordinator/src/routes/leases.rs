//! The routes that workers use.

use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use tokio::time::{Instant, sleep_until};
use uuid::Uuid;
use wearout_methods::{Job, JobError};
use wearout_proto::api::{Claim, Failure, Leases, Queue, Report, Workers};

use super::App;
use crate::error::Error;

const LONGEST_WAIT_SECONDS: f64 = 30.0;
const MOST_LEASES: u32 = 256;

/// Claim batches, waiting for some if there are none
#[utoipa::path(post, path = "/v1/leases", tag = "workers", request_body = Claim,
    responses((status = OK, description = "The leases, which may be none", body = Leases)))]
pub(super) async fn claim(State(app): App, Json(claim): Json<Claim>) -> Result<Json<Leases>, Error> {
    let deadline = Instant::now() + Duration::from_secs_f64(claim.wait_seconds.clamp(0.0, LONGEST_WAIT_SECONDS));
    app.store.register(&claim.worker, claim.finished).await?;
    loop {
        let leases = app.store.claim(claim.worker.id, claim.count.clamp(1, MOST_LEASES)).await?;
        if !leases.is_empty() {
            app.store.wake_one();
            return Ok(Json(Leases { leases }));
        }
        tokio::select! {
            biased;
            () = app.shutdown.cancelled() => return Ok(Json(Leases { leases })),
            () = sleep_until(deadline) => return Ok(Json(Leases { leases })),
            () = app.store.woken() => {}
        }
    }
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
    let (study, inputs, task) = app.store.leased_task(&token).await?;
    let Report { outcome, compute_seconds } = report;
    let verified = tokio::task::spawn_blocking(move || {
        let job = Job::new(inputs).map_err(JobError::from)?;
        job.verify(&task, &outcome).map_err(|error| Error::Unprocessable(error.to_string()))?;
        Ok::<_, Error>(serde_json::to_string(&outcome)?)
    });
    app.store.complete(&token, verified.await??, compute_seconds).await?;
    app.pending.add(study);
    Ok(StatusCode::NO_CONTENT)
}

/// Report that an attempt failed, so that the batch is tried again
#[utoipa::path(post, path = "/v1/leases/{token}/failure", tag = "workers", params(("token" = String, Path)),
    request_body = Failure, responses((status = NO_CONTENT, description = "Recorded")))]
pub(super) async fn failure(
    State(app): App,
    Path(token): Path<String>,
    Json(failure): Json<Failure>,
) -> Result<StatusCode, Error> {
    app.store.fail(&token, &failure.cause).await.map(|()| StatusCode::NO_CONTENT)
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
