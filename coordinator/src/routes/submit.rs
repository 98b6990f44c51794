//! Takes in a study and its files. A name in the study is only ever a key into the parts sent with it.

use std::collections::HashMap;

use axum::Json;
use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use tokio::task::spawn_blocking;
use utoipa::ToSchema;
use wearout_model::HaltOnDrop;
use wearout_proto::api::StudyStatus;
use wearout_proto::study::Study;
use wearout_proto::{Files, InputErrors, Kinds, Limits, Submission};

use super::access;
use crate::admission::admit;
use crate::error::Error;
use crate::state::{App, Coordinator};
use crate::workload::{Size, compute};

const LONGEST_KEY: usize = 255;
const NOT_SENT: &str = "no such file was sent with the study; add it as a part of a multipart request";
/// While its text is parsed and checked.
const MEMORY_PER_STUDY_BYTE: u64 = 256;

/// The shape of a multipart submission.
#[derive(ToSchema)]
#[expect(dead_code, reason = "only describes the form")]
struct StudyWithFiles {
    /// The study, as TOML or JSON.
    #[schema(format = Binary)]
    study: String,
    /// One part for each file that the study names or extends, under that file name.
    #[schema(value_type = Vec<String>, format = Binary)]
    file: Vec<String>,
}

pub(super) struct Part {
    field: String,
    pub file_name: String,
    content: Bytes,
}

/// Submit a study
///
/// An invalid study is refused with 422, and each fault's file, line and cause.
#[utoipa::path(
    post, path = "/v1/studies", tag = "studies",
    params(("Idempotency-Key" = Option<String>, Header, description = "A repeat with the same key and inputs gives the first study")),
    request_body(content((Study = "application/json"), (String = "application/toml"), (StudyWithFiles = "multipart/form-data"))),
    responses(
        (status = CREATED, description = "Stored and queued", body = StudyStatus),
        (status = OK, description = "Already submitted under this key", body = StudyStatus),
    )
)]
pub(super) async fn submit(State(app): App, request: Request) -> Result<Response, Error> {
    let key = idempotency_key(request.headers())?;
    let (study, files) = read_parts(request, app.policy.max_upload_mib).await?;
    if let Some((_, submission)) = app.held.clone().filter(|(text, _)| files.is_empty() && *text == study.content) {
        return accept(&app, key, |_, _| Ok(submission)).await;
    }
    accept(&app, key, move |kinds, limits| {
        read_submission(kinds, limits, (&study, &files), &Files::default()).map(|(submission, _)| submission)
    })
    .await
}

/// Checks what `read` gives, off the async threads, and stores it.
pub(super) async fn accept(
    app: &Coordinator,
    key: Option<String>,
    read: impl FnOnce(&dyn Kinds, Limits) -> Result<Submission, InputErrors> + Send + 'static,
) -> Result<Response, Error> {
    let (catalogue, most_mib) = (app.catalogue, app.policy.max_study_mib);
    let limits = Limits { study_bytes: ((most_mib << 20) / MEMORY_PER_STUDY_BYTE) as usize, ..app.policy.limits };
    // Checking stops if the sender goes away.
    let guard = HaltOnDrop::default();
    let halt = guard.0.clone();
    let (submission, bytes) = spawn_blocking(move || {
        let submission = read(catalogue, limits)?;
        let bytes = submission.inputs.size().all_parts
            + submission.files.iter().map(|(_, content)| content.len() as u64).sum::<u64>();
        Ok::<_, Error>((submission, bytes))
    })
    .await??;
    let turn = app.workload.turn_if_large(bytes).await;
    let new = compute(Size::of(bytes, false), move || admit(catalogue, submission, most_mib, &halt)).await?;
    drop(turn);
    let (status, created) = app.store.create(&new, key.as_deref(), app.policy.max_queued).await?;
    if status.input_hash != new.input_hash {
        return Err(Error::Unprocessable(format!(
            "this Idempotency-Key was used for a different study, {}",
            status.id
        )));
    }
    if created {
        tracing::info!(study = %status.id, method = status.method, "study accepted");
    }
    let location = [(header::LOCATION, format!("/v1/studies/{}", status.id))];
    Ok((if created { StatusCode::CREATED } else { StatusCode::OK }, location, Json(status)).into_response())
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Error> {
    match headers.get("idempotency-key").map(|value| value.to_str()) {
        None => Ok(None),
        Some(Ok(key)) if (1..=LONGEST_KEY).contains(&key.len()) => Ok(Some(key.to_owned())),
        Some(_) => Err(Error::Rejected(
            StatusCode::BAD_REQUEST,
            format!("an Idempotency-Key is 1 to {LONGEST_KEY} ASCII characters"),
        )),
    }
}

pub(super) async fn read_parts(mut request: Request, most_mib: u64) -> Result<(Part, Vec<Part>), Error> {
    let stated = request.headers().get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    if stated.is_some_and(|bytes: u64| bytes > most_mib << 20) {
        access::discard(request);
        return Err(Error::TooLarge(most_mib));
    }
    DefaultBodyLimit::max((most_mib << 20) as usize).apply(&mut request);
    let rejected = |status, text| match status {
        StatusCode::PAYLOAD_TOO_LARGE => Error::TooLarge(most_mib),
        // A body that breaks off is the sender's doing.
        _ if status.is_server_error() => Error::Rejected(StatusCode::BAD_REQUEST, text),
        _ => Error::Rejected(status, text),
    };
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = media_type.unwrap_or_default().to_ascii_lowercase();
    if !media_type.starts_with("multipart/") {
        let content =
            Bytes::from_request(request, &()).await.map_err(|error| rejected(error.status(), error.body_text()))?;
        let file_name = if media_type.starts_with("application/json") { "study.json" } else { "study" };
        return Ok((Part { field: "study".to_owned(), file_name: file_name.to_owned(), content }, Vec::new()));
    }

    let mut form =
        Multipart::from_request(request, &()).await.map_err(|error| rejected(error.status(), error.body_text()))?;
    let malformed = |error: MultipartError| rejected(error.status(), error.body_text());
    let mut parts = Vec::new();
    while let Some(part) = form.next_field().await.map_err(malformed)? {
        let field = part.name().unwrap_or_default().to_owned();
        let file_name = part.file_name().unwrap_or(&field).to_owned();
        parts.push(Part { field, file_name, content: part.bytes().await.map_err(malformed)? });
    }
    let (studies, files): (Vec<Part>, Vec<Part>) = parts.into_iter().partition(|part| part.field == "study");
    match <[Part; 1]>::try_from(studies) {
        Ok([study]) => Ok((study, files)),
        Err(found) => Err(Error::Unprocessable(format!("found {} parts called \"study\"; expected one", found.len()))),
    }
}

/// A file that was not sent is taken from `stored`. Also gives the first of `files` that the study does not name.
pub(super) fn read_submission<'p>(
    kinds: &dyn Kinds,
    limits: Limits,
    (study, files): (&Part, &'p [Part]),
    stored: &Files,
) -> Result<(Submission, Option<&'p Part>), InputErrors> {
    let mut users = HashMap::new();
    let submission = Submission::read_within(kinds, limits, &study.file_name, &study.content, &mut |name| {
        let Some(index) = find(files, name)? else {
            let kept = stored.iter().find(|(known, _)| known.trim_start_matches("./") == name);
            return kept.map(|(_, content)| content.clone()).ok_or_else(|| NOT_SENT.to_owned());
        };
        match users.entry(index).or_insert_with(|| name.to_owned()) {
            user if user == name => Ok(files[index].content.clone()),
            user => {
                Err(format!("the one part that matches it also stands for {user:?}; send each under its full name"))
            }
        }
    })?;
    Ok((submission, (0..files.len()).find(|index| !users.contains_key(index)).map(|index| &files[index])))
}

/// Matches by file name, then by field name, then without the folders, which browsers and curl drop.
fn find(files: &[Part], name: &str) -> Result<Option<usize>, String> {
    let bare = name.rsplit('/').next().unwrap_or(name);
    let rules: [&dyn Fn(&Part) -> bool; 3] =
        [&|part| part.file_name == name, &|part| part.field == name, &|part| part.file_name == bare];
    for matches in rules {
        let mut found = files.iter().enumerate().filter(|(_, part)| matches(part));
        if let Some((index, first)) = found.next() {
            let agree = found.all(|(_, other)| other.content == first.content);
            return if agree {
                Ok(Some(index))
            } else {
                Err("two different files were sent under that name".to_owned())
            };
        }
    }
    Ok(None)
}
