//! Turns the dashboard's HTML into responses.

use crate::error::Error;
use crate::state::Coordinator;
use axum::http::header;
use axum::response::{Html, IntoResponse, Response};
use wearout_views::Site;

/// Were a name ever to get past the escaping, it could still run nothing and reach no other host.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(super) fn site(app: &Coordinator, root: &'static str) -> Site {
    Site { root, is_signed_in: app.policy.tokens.is_some() }
}

/// What stands in for the page at `route` until its visitor has signed in. None if that is no page.
pub(super) fn sign_in(route: &str) -> Option<Response> {
    let root = match route {
        "/" | "/new" | "/compare" => "./",
        "/studies/{id}" => "../",
        "/studies/{id}/rerun" => "../../",
        _ => return None,
    };
    Some(html(Site { root, is_signed_in: false }.sign_in()))
}

pub(super) fn html(text: String) -> Response {
    ([(header::CONTENT_SECURITY_POLICY, POLICY)], Html(text)).into_response()
}

/// People get an error as a page too.
pub(super) fn page(site: Site, made: Result<String, Error>) -> Response {
    made.map(html).unwrap_or_else(|error| {
        let status = error.status();
        (status, html(site.error(status.canonical_reason().unwrap_or_default(), &error.to_string()))).into_response()
    })
}
