//! The dashboard's pages, and the report. Only the report is part of the API.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::Response;
use axum::routing::{get, post};
use uuid::Uuid;
use wearout_methods::JobError;
use wearout_proto::api::StudyState;
use wearout_views::{Overview, SCRIPT, STYLE, Subject};

use super::pages::{html, page, site};
use super::studies::Page;
use super::{access, examples, samples};
use crate::error::Error;
use crate::state::{App, Coordinator};
use crate::workload::{Size, compute};

pub(super) fn router() -> Router<Arc<Coordinator>> {
    let asset = |kind: &'static str, content: &'static str| get(([(header::CONTENT_TYPE, kind)], content));
    Router::new()
        .route("/", get(overview))
        .route(
            "/new",
            get(async |State(app): App| page(site(&app, "./"), Ok(site(&app, "./").submission(&examples::list())))),
        )
        .route("/studies/{id}", get(study))
        .route("/examples/{folder}/{name}", post(examples::submit))
        .route("/session", post(access::sign_in).delete(access::sign_out))
        .route("/assets/style.css", asset("text/css; charset=utf-8", STYLE))
        .route("/assets/dashboard.js", asset("text/javascript; charset=utf-8", SCRIPT))
}

async fn overview(State(app): App, Query(query): Query<Page>) -> Response {
    let (site, store) = (site(&app, "./"), &app.store);
    let read = tokio::try_join!(query.read(store), store.workers(), store.queue());
    page(site, read.map(|(page, workers, queue)| site.overview(&Overview { page, state: query.state, workers, queue })))
}

async fn study(State(app): App, Path(id): Path<Uuid>) -> Response {
    let site = site(&app, "../");
    let kept = samples::kept(&app, id).await.ok().filter(|kept| kept.columns.iter().any(|name| name != "sweep.part"));
    let kept = kept.map(|kept| kept.counts);
    let draw = move |subject: &Subject| site.study(subject, kept);
    page(site, render(&app, id, draw).await)
}

/// The study's page as one HTML file that needs no network
///
/// It holds the inputs and their hash. Of a study that is running or has failed, it says so.
#[utoipa::path(get, path = "/v1/studies/{id}/report", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "The report", body = String, content_type = "text/html")))]
pub(super) async fn report(State(app): App, Path(id): Path<Uuid>) -> Result<Response, Error> {
    render(&app, id, Subject::report).await.map(html)
}

async fn render(
    app: &Coordinator,
    id: Uuid,
    draw: impl FnOnce(&Subject) -> String + Send + 'static,
) -> Result<String, Error> {
    // The state comes first: a study that has ended changes no more.
    let status = app.store.status(id).await?;
    let bytes = app.store.stored_bytes(id).await?;
    let _turn = app.workload.turn_if_large(bytes).await;
    let (inputs, history) = tokio::try_join!(app.store.inputs(id), app.store.history(id))?;
    let result = if status.state == StudyState::Running { None } else { app.store.result(id).await? };
    let (catalogue, layouts) = (app.catalogue, app.layouts);
    compute(Size::of(bytes, false), move || {
        let (study, result) =
            (inputs.decode(catalogue).map_err(JobError::from)?, result.as_deref().map(serde_json::from_str));
        Ok(draw(&Subject { kinds: catalogue, layouts, status, inputs, study, history, result: result.transpose()? }))
    })
    .await
}
