//! Routes that read, cancel and delete studies.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;
use wearout_proto::Digest;
use wearout_proto::api::{History, StudyPage, StudyState, StudyStatus};
use wearout_proto::result::StudyResult;

use crate::error::Error;
use crate::fold;
use crate::state::App;
use crate::store::Store;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Page {
    /// Only studies in this state.
    pub state: Option<StudyState>,
    /// The `next` of the page before.
    before: Option<Uuid>,
    /// Default 50; at most 500 is honoured.
    limit: Option<u32>,
}

impl Page {
    pub(super) async fn read(&self, store: &Store) -> Result<StudyPage, Error> {
        let limit = self.limit.unwrap_or(50).clamp(1, 500);
        let mut studies = store.list(self.state, self.before, limit + 1).await?;
        let more = studies.len() > limit as usize;
        studies.truncate(limit as usize);
        let next = studies.last().filter(|_| more).map(|study| study.id);
        Ok(StudyPage { studies, next })
    }
}

/// List studies, newest first
#[utoipa::path(get, path = "/v1/studies", tag = "studies", params(Page),
    responses((status = OK, description = "One page", body = StudyPage)))]
pub(super) async fn list(State(app): App, Query(page): Query<Page>) -> Result<Json<StudyPage>, Error> {
    page.read(&app.store).await.map(Json)
}

/// A study's state and current estimate
#[utoipa::path(get, path = "/v1/studies/{id}", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "The study", body = StudyStatus)))]
pub(super) async fn status(State(app): App, Path(id): Path<Uuid>) -> Result<Json<StudyStatus>, Error> {
    let mut status = app.store.status(id).await?;
    if status.state == StudyState::Running
        && let Some(known) = app.jobs.get(&app.store, id).await?
        && let Err(cause @ Error::LaterRelease(_)) = known.read_numerics().await
    {
        status.waiting_for = Some(cause.to_string());
    }
    Ok(Json(status))
}

/// A study's convergence history
#[utoipa::path(get, path = "/v1/studies/{id}/progress", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "The estimates so far", body = History)))]
pub(super) async fn progress(State(app): App, Path(id): Path<Uuid>) -> Result<Json<History>, Error> {
    app.store.status(id).await?;
    Ok(Json(History { history: app.store.history(id).await? }))
}

/// The result of a study that is done or cancelled
///
/// 409 while it runs, and with the cause if it failed.
#[utoipa::path(get, path = "/v1/studies/{id}/result", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "The result", body = StudyResult)))]
pub(super) async fn result(State(app): App, Path(id): Path<Uuid>) -> Result<impl IntoResponse, Error> {
    if let Some(result) = app.store.result(id).await? {
        return Ok(([(header::CONTENT_TYPE, "application/json")], result));
    }
    Err(Error::Conflict(match app.store.status(id).await?.error {
        Some(cause) => format!("the study failed: {cause}"),
        None => "the study is still running".to_owned(),
    }))
}

/// Stop a study and keep its partial result
///
/// A study that has already ended is left as it is. 409 if only a coordinator of a later release can end it.
#[utoipa::path(post, path = "/v1/studies/{id}/cancel", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "The study, no longer running", body = StudyStatus)))]
pub(super) async fn cancel(State(app): App, Path(id): Path<Uuid>) -> Result<Json<StudyStatus>, Error> {
    app.store.request_cancel(id).await?;
    while fold::step(&app, id).await?.has_more {}
    match app.store.status(id).await? {
        status if status.state == StudyState::Running => Err(Error::Conflict(
            "the study is of a later release; a coordinator of that release will cancel it, and any can delete it"
                .to_owned(),
        )),
        status => Ok(Json(status)),
    }
}

/// Remove a study, its samples, and the files that no other study uses
#[utoipa::path(delete, path = "/v1/studies/{id}", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = NO_CONTENT, description = "Removed")))]
pub(super) async fn delete(State(app): App, Path(id): Path<Uuid>) -> Result<StatusCode, Error> {
    app.store.delete(id).await?;
    app.endings.announce(id);
    app.jobs.forget(id).await;
    Ok(StatusCode::NO_CONTENT)
}

/// An input file, by the SHA-256 digest of its content
#[utoipa::path(get, path = "/v1/files/{sha256}", tag = "files", params(("sha256" = String, Path)),
    responses((status = OK, description = "The file", content_type = "application/octet-stream")))]
pub(super) async fn file(State(app): App, Path(digest): Path<Digest>) -> Result<impl IntoResponse, Error> {
    let first = app.store.file_part(&digest, 0).await?.ok_or(Error::NoFile)?;
    let rest = stream::try_unfold((app, digest, 1), |(app, digest, part)| async move {
        Ok::<_, Error>(app.store.file_part(&digest, part).await?.map(|content| (content, (app, digest, part + 1))))
    });
    Ok((
        [(header::CONTENT_TYPE, "application/octet-stream")],
        Body::from_stream(stream::once(async { Ok(first) }).chain(rest)),
    ))
}
