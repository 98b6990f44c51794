//! Lets a poll that would bring nothing new cost no body.

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use wearout_proto::Digest;

/// A larger body is not polled, and would hold up an async thread while it is hashed.
const MOST_BYTES: u64 = 2 << 20;

/// Tags a response by its content. One that is streamed passes through.
pub(super) async fn tag(request: Request, next: Next) -> Response {
    let (is_read, known) = (request.method() == Method::GET, request.headers().get(header::IF_NONE_MATCH).cloned());
    let (mut head, body) = next.run(request).await.into_parts();
    head.headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if !is_read || head.status != StatusCode::OK || body.size_hint().exact().is_none_or(|size| size > MOST_BYTES) {
        return Response::from_parts(head, body);
    }
    let Ok(content) = axum::body::to_bytes(body, usize::MAX).await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let tag = format!("\"{}\"", &Digest::of(&content).as_str()[..32]);
    let headers = [(header::ETAG, tag.clone()), (header::CACHE_CONTROL, "private, no-cache".to_owned())];
    // A proxy that compresses makes the tag weak, and it still matches.
    match known.as_ref().and_then(|header| header.to_str().ok()).is_some_and(|header| header.contains(&tag)) {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, Response::from_parts(head, Body::from(content))).into_response(),
    }
}
