//! Runs a stored study again, with a changed text or changed files.

use axum::extract::{Path, Request, State};
use axum::response::Response;
use uuid::Uuid;
use wearout_proto::InputError;

use super::pages::{page, site};
use super::submit::{accept, read_parts, read_submission};
use crate::error::Error;
use crate::state::App;

pub(super) async fn form(State(app): App, Path(id): Path<Uuid>) -> Response {
    let site = site(&app, "../../");
    let read = tokio::try_join!(app.store.status(id), app.store.inputs(id));
    page(site, read.map(|(status, inputs)| site.rerun(&status, &inputs)))
}

pub(super) async fn submit(State(app): App, Path(id): Path<Uuid>, request: Request) -> Result<Response, Error> {
    let (study, files) = read_parts(request, app.policy.max_upload_mib).await?;
    let stored = app.store.files(&app.store.inputs(id).await?).await?;
    accept(&app, None, move |kinds, limits| match read_submission(kinds, limits, (&study, &files), &stored)? {
        // The stored file would silently stand in for one that was meant to replace it.
        (_, Some(unused)) => {
            let cause = "the study names no such file; name it there, or give it the name of the file that it replaces";
            Err(InputError::in_file(&unused.file_name, cause).into())
        }
        (submission, None) => Ok(submission),
    })
    .await
}
