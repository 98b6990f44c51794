//! The dashboard's pages, and the report. Only the report is part of the API.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::Response;
use axum::routing::{get, post};
use serde::Deserialize;
use uuid::Uuid;
use wearout_methods::JobError;
use wearout_model::capability::HasGeometry;
use wearout_model::{HaltOnDrop, ModelContext};
use wearout_proto::api::StudyState;
use wearout_views::{Overview, SCRIPT, STYLE, Subject};

use super::pages::{html, page, site};
use super::studies::Page;
use super::{access, examples, rerun, samples};
use crate::error::Error;
use crate::state::{App, Coordinator};
use crate::workload::{Size, compute};

/// Drawing a larger one counts as large work.
const SMALL_MESH_NODES: u64 = 200_000;

pub(super) fn router() -> Router<Arc<Coordinator>> {
    let asset = |kind: &'static str, content: &'static str| get(([(header::CONTENT_TYPE, kind)], content));
    Router::new()
        .route("/", get(overview))
        .route(
            "/new",
            get(async |State(app): App| page(site(&app, "./"), Ok(site(&app, "./").submission(&examples::list())))),
        )
        .route("/studies/{id}", get(study))
        .route("/studies/{id}/rerun", get(rerun::form).post(rerun::submit))
        .route("/compare", get(compare))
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

#[derive(Deserialize)]
struct Compared {
    a: Uuid,
    /// Without it, the page offers a choice.
    b: Option<Uuid>,
}

async fn compare(State(app): App, Query(Compared { a, b }): Query<Compared>, Query(choices): Query<Page>) -> Response {
    let site = site(&app, "./");
    let made = async {
        let Some(b) = b else {
            let (first, choices) = tokio::try_join!(app.store.status(a), choices.read(&app.store))?;
            return Ok(site.comparison_choice(&first, &choices));
        };
        let bytes = app.store.stored_bytes(a).await? + app.store.stored_bytes(b).await?;
        let _turn = app.workload.turn_if_large(bytes).await;
        let (a, b) = (subject(&app, a, bytes).await?, subject(&app, b, bytes).await?);
        compute(Size::of(bytes, false), move || Ok(site.comparison([&a, &b]))).await
    };
    page(site, made.await)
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
    let bytes = app.store.stored_bytes(id).await?;
    let turn = app.workload.turn_if_large(bytes).await;
    let mut subject = subject(app, id, bytes).await?;
    // The page of a running study is asked for every second, so it has no drawing.
    let geometry = subject.study.declared::<HasGeometry>().filter(|_| subject.status.state != StudyState::Running);
    let Some(geometry) = geometry else { return compute(Size::of(bytes, false), move || Ok(draw(&subject))).await };
    // A mesh may be large, however short its study.
    let mesh = subject
        .result
        .as_ref()
        .and_then(|result| result.findings.sweep.first().map_or(&result.findings, |part| &part.result.findings).mesh);
    let size =
        if mesh.is_some_and(|mesh| mesh.nodes <= SMALL_MESH_NODES) { Size::of(bytes, false) } else { Size::Large };
    let _turn = if turn.is_none() && size == Size::Large { app.workload.turn(size).await } else { turn };
    let (files, guard) = (app.store.files(&subject.inputs).await?, HaltOnDrop::default());
    let halt = guard.0.clone();
    compute(size, move || {
        let optimum = subject.at_optimum();
        let context = ModelContext { study: optimum.as_ref().unwrap_or(&subject.study), files: &files, halt: &halt };
        subject.drawing = Some((geometry.draw)(context).map_err(|error| error.to_string()));
        Ok(draw(&subject))
    })
    .await
}

/// `bytes` are those that the caller has taken its turn for.
async fn subject(app: &Coordinator, id: Uuid, bytes: u64) -> Result<Subject, Error> {
    // The state comes first: a study that has ended changes no more.
    let status = app.store.status(id).await?;
    let (inputs, history) = tokio::try_join!(app.store.inputs(id), app.store.history(id))?;
    let result = if status.state == StudyState::Running { None } else { app.store.result(id).await? };
    let (kinds, layouts) = (app.catalogue, app.layouts);
    compute(Size::of(bytes, false), move || {
        let study = inputs.decode(kinds).map_err(JobError::from)?;
        let result = result.as_deref().map(serde_json::from_str).transpose()?;
        Ok(Subject { kinds, layouts, status, inputs, study, history, result, drawing: None })
    })
    .await
}
