//! Streams a study's kept samples as CSV.

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use tokio::task::spawn_blocking;
use uuid::Uuid;
use wearout_methods::{Job, JobError};

use crate::error::Error;
use crate::state::App;

/// The samples kept so far
///
/// Every trial of `wearout`; the first 10,000 samples of `monte_carlo` and `importance`; every full run of `hybrid`.
#[utoipa::path(get, path = "/v1/studies/{id}/samples.csv", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "One row for each sample", body = String, content_type = "text/csv")))]
pub(super) async fn samples(State(app): App, Path(id): Path<Uuid>) -> Result<impl IntoResponse, Error> {
    let inputs = app.store.inputs(id).await?;
    let catalogue = app.catalogue;
    let columns = spawn_blocking(move || Job::new(catalogue, inputs)).await?.map_err(JobError::from)?.columns();
    let width = columns.len();
    let mut names = csv::Writer::from_writer(Vec::new());
    names.write_record(std::iter::once("sample".to_owned()).chain(columns.into_iter().map(escape_formula)))?;
    let names = names.into_inner().map_err(|error| csv::Error::from(error.into_error()))?;

    let rows = stream::try_unfold((app, 0, 0), move |(app, mut cursor, first)| async move {
        let values = app.store.samples(id, &mut cursor).await?;
        if values.is_empty() {
            return Ok::<_, Error>(None);
        }
        let next = first + values.len() / width;
        Ok(Some((spawn_blocking(move || format_rows(first, &values, width)).await?, (app, cursor, next))))
    });
    let body = Body::from_stream(stream::once(async { Ok(names) }).chain(rows));
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], body))
}

/// A spreadsheet would run a cell that starts like a formula. One that cuts at semicolons would find such cells inside a name.
fn escape_formula(name: String) -> String {
    let guarded =
        name.split(';').map(|cell| match cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
            true => format!("'{cell}"),
            false => cell.to_owned(),
        });
    guarded.collect::<Vec<_>>().join(";")
}

/// Each number has the fewest digits that read back as the same bits. NaN stands for an empty field.
fn format_rows(first: usize, values: &[f64], width: usize) -> Vec<u8> {
    let mut text = String::new();
    for (row, index) in values.chunks(width).zip(first..) {
        text += &index.to_string();
        for value in row {
            text += ",";
            if !value.is_nan() {
                text += format!("{value:?}").trim_end_matches(".0");
            }
        }
        text += "\n";
    }
    text.into_bytes()
}
