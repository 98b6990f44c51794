//! The one place where errors become statuses and RFC 9457 problem documents.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;
use wearout_methods::JobError;
use wearout_proto::InputErrors;
use wearout_proto::api::Problem;

use crate::database_fault::DatabaseFault;

pub(crate) const PROBLEM_JSON: &str = "application/problem+json";

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("{0}")]
    InvalidStudy(#[from] InputErrors),
    #[error("{0}")]
    Unprocessable(String),
    /// A study that asks too much of the coordinator.
    #[error("{0}")]
    Excessive(String),
    #[error("{0}")]
    Misfit(JobError),
    #[error("this coordinator does not know the study's kind or version, and leaves it to one of a later release: {0}")]
    LaterRelease(String),
    /// A request that could not be read, with the status that axum chose for it.
    #[error("{1}")]
    Rejected(StatusCode, String),
    #[error("there is no study {0}")]
    NoStudy(Uuid),
    #[error("no study uses a file with that digest")]
    NoFile,
    #[error("{0}")]
    Conflict(String),
    #[error("the lease has ended: it expired, or its batch is no longer needed")]
    LeaseGone,
    #[error("the queue is full: the limit is {0} running studies (--max-queued); try again when some have ended")]
    Full(u64),
    #[error("the request is larger than the limit of {0} MiB (--max-upload-mib)")]
    TooLarge(u64),
    /// A failure that a whole group of batched requests shares.
    #[error("{0}")]
    Unavailable(String),
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("stored data cannot be read: {0}")]
    Stored(#[from] serde_json::Error),
    #[error(transparent)]
    Job(#[from] JobError),
    #[error("cannot write CSV: {0}")]
    Csv(#[from] csv::Error),
    #[error("cannot write Parquet: {0}")]
    Parquet(#[from] parquet::errors::ParquetError),
    #[error("internal error: {0}")]
    Internal(String),
    #[error("internal error: {0}")]
    Panic(#[from] tokio::task::JoinError),
}

impl Error {
    /// Whether the same call might succeed later.
    pub(crate) fn is_transient(&self) -> bool {
        match self {
            Self::Database(error) => DatabaseFault::of(error) != DatabaseFault::Data,
            Self::Unavailable(_) | Self::LaterRelease(_) => true,
            _ => false,
        }
    }

    pub(crate) fn status(&self) -> StatusCode {
        match self {
            Self::InvalidStudy(_) | Self::Unprocessable(_) | Self::Excessive(_) | Self::Misfit(_) => {
                StatusCode::UNPROCESSABLE_ENTITY
            }
            Self::Rejected(status, _) => *status,
            Self::NoStudy(_) | Self::NoFile => StatusCode::NOT_FOUND,
            Self::Conflict(_) => StatusCode::CONFLICT,
            Self::LeaseGone => StatusCode::GONE,
            Self::Full(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Database(_) if !self.is_transient() => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Database(_) | Self::Unavailable(_) | Self::LaterRelease(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Stored(_) | Self::Job(_) | Self::Csv(_) | Self::Parquet(_) | Self::Internal(_) | Self::Panic(_) => {
                StatusCode::INTERNAL_SERVER_ERROR
            }
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = self.status();
        if status.is_server_error() {
            tracing::warn!(error = %self, "a request failed");
        }
        let problem = Problem {
            kind: match self {
                Self::Misfit(_) => Problem::MISFIT,
                Self::Excessive(_) => Problem::UNSTORABLE,
                Self::Database(_) if !self.is_transient() => Problem::UNSTORABLE,
                _ => "about:blank",
            }
            .to_owned(),
            title: status.canonical_reason().unwrap_or_default().to_owned(),
            status: status.as_u16(),
            detail: self.to_string(),
            errors: if let Self::InvalidStudy(errors) = self { errors.0 } else { Vec::new() },
        };
        (status, [(header::CONTENT_TYPE, HeaderValue::from_static(PROBLEM_JSON))], Json(problem)).into_response()
    }
}

/// Rewrites axum's own plain-text errors, such as an unknown route or a malformed body.
pub(crate) async fn as_problem(response: Response) -> Response {
    let status = response.status();
    let is_made = |kind: &HeaderValue| kind == PROBLEM_JSON || kind.as_bytes().starts_with(b"text/html");
    if status.as_u16() < 400 || response.headers().get(header::CONTENT_TYPE).is_some_and(is_made) {
        return response;
    }
    let allowed = response.headers().get(header::ALLOW).map(|methods| [(header::ALLOW, methods.clone())]);
    let text = axum::body::to_bytes(response.into_body(), 1 << 16).await.unwrap_or_default();
    let detail = match text.is_empty() {
        true => "no route takes this method and path; /openapi.json lists them".to_owned(),
        false => String::from_utf8_lossy(&text).into_owned(),
    };
    (allowed, Error::Rejected(status, detail)).into_response()
}
