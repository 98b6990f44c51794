//! Streams a study's kept samples, and says how many of all its samples those are.

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use tokio::task::spawn_blocking;
use uuid::Uuid;
use wearout_proto::api::KeptSamples;

use crate::error::Error;
use crate::sample_files::{Csv, Parquet, SampleWriter};
use crate::state::{App, Coordinator};
use crate::store::SampleBlocks;

pub(super) struct Kept {
    pub counts: KeptSamples,
    /// Empty if the study's method keeps no samples.
    pub columns: Vec<String>,
    blocks: SampleBlocks,
}

pub(super) async fn kept(app: &Coordinator, id: Uuid) -> Result<Kept, Error> {
    // In this order, a running study's total is never behind its rows.
    let (blocks, status) = (app.store.sample_blocks(id).await?, app.store.status(id).await?);
    let known = app.jobs.get(&app.store, id).await?.ok_or(Error::NoStudy(id))?;
    let columns = spawn_blocking(move || known.job().map(|job| job.columns())).await??;
    let rows = blocks.values.checked_div(columns.len() as u64).unwrap_or(0);
    Ok(Kept { counts: KeptSamples { rows, samples: status.progress.samples.max(rows) }, columns, blocks })
}

/// The samples kept so far, as CSV
///
/// Every trial of `wearout`, and every full run of `hybrid`. Of `monte_carlo`, `importance` and `multilevel`, the first
/// 10,000 samples, or all with `keep_samples`. If the rows are fewer than the samples, the file's name says so.
#[utoipa::path(get, path = "/v1/studies/{id}/samples.csv", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "One row for each sample", body = String, content_type = "text/csv",
        headers(("Wearout-Rows" = u64, description = "In this file"), ("Wearout-Samples" = u64, description = "In the study")))))]
pub(super) async fn csv(State(app): App, Path(id): Path<Uuid>) -> Result<Response, Error> {
    let kept = kept(&app, id).await?;
    let writer = Csv::new(kept.columns.clone())?;
    Ok(respond(State(app), id, kept, ["csv", "text/csv; charset=utf-8"], Box::new(writer)))
}

/// The same as Parquet
///
/// Its metadata has `wearout.rows` and `wearout.samples` too.
#[utoipa::path(get, path = "/v1/studies/{id}/samples.parquet", tag = "studies", params(("id" = Uuid, Path)),
    responses((status = OK, description = "One row for each sample", content_type = "application/vnd.apache.parquet",
        headers(("Wearout-Rows" = u64, description = "In this file"), ("Wearout-Samples" = u64, description = "In the study")))))]
pub(super) async fn parquet(State(app): App, Path(id): Path<Uuid>) -> Result<Response, Error> {
    let kept = kept(&app, id).await?;
    let metadata = [("wearout.rows", kept.counts.rows), ("wearout.samples", kept.counts.samples)];
    let writer =
        Parquet::new(kept.columns.clone(), metadata.map(|(key, count)| (key.to_owned(), count.to_string())).into())?;
    Ok(respond(State(app), id, kept, ["parquet", "application/vnd.apache.parquet"], Box::new(writer)))
}

fn respond(
    State(app): App,
    id: Uuid,
    kept: Kept,
    [ending, media_type]: [&str; 2],
    writer: Box<dyn SampleWriter>,
) -> Response {
    let (counts, width) = (kept.counts, kept.columns.len().max(1));
    let extent =
        if counts.is_truncated() { format!("-only-{}-of-{}", counts.rows, counts.samples) } else { String::new() };
    let headers = [
        (header::CONTENT_TYPE.as_str(), media_type.to_owned()),
        (header::CONTENT_DISPOSITION.as_str(), format!("attachment; filename=\"wearout-{id}{extent}.{ending}\"")),
        (KeptSamples::ROWS_HEADER, counts.rows.to_string()),
        (KeptSamples::SAMPLES_HEADER, counts.samples.to_string()),
    ];
    let content = stream::try_unfold(Some((app, kept.blocks, writer, 0)), move |rest| async move {
        let Some((app, mut blocks, mut writer, first)) = rest else { return Ok::<_, Error>(None) };
        let values = app.store.next_samples(&mut blocks).await?;
        spawn_blocking(move || match (values.len() / width) as u64 {
            0 => Ok(Some((writer.finish()?, None))),
            rows => Ok(Some((writer.rows(first, &values)?, Some((app, blocks, writer, first + rows))))),
        })
        .await?
    });
    (headers, Body::from_stream(content)).into_response()
}
