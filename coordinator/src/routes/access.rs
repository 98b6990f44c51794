//! Who may use which route, and signing in to the dashboard.

use std::net::IpAddr;
use std::time::Duration;

use axum::extract::{MatchedPath, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;

use super::pages;
use crate::error::Error;
use crate::state::App;
use crate::tokens::{Role, SESSION, Tokens};

const COOKIE: &str = "wearout_session";

/// None if anyone may. A route that is not named here is for users.
pub(super) fn allowed(route: &str) -> Option<&'static [Role]> {
    match route {
        "/healthz" | "/readyz" | "/metrics" | "/openapi.json" | "/study.schema.json" => None,
        _ if route.starts_with("/assets/") || route.starts_with("/docs") => None,
        "/v1/files/{sha256}" | "/v1/queue" | "/v1/studies/{id}/ended" => Some(&[Role::User, Role::Worker]),
        _ if route.starts_with("/v1/leases") || route == "/v1/workers/{id}" => Some(&[Role::Worker]),
        _ => Some(&[Role::User]),
    }
}

fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// Whether a browser sends it on behalf of another site's page.
fn is_foreign(headers: &HeaderMap) -> bool {
    let Some(origin) = text(headers, header::ORIGIN) else { return false };
    let host = origin.split_once("://").map(|(_, host)| host);
    // A proxy may rewrite the host, but no page can set the second header.
    (host.is_none() || host != text(headers, header::HOST)) && text(headers, "sec-fetch-site") != Some("same-origin")
}

/// Any other host name that leads here is a sign of DNS rebinding.
fn is_loopback(host: &str) -> bool {
    let name = host
        .parse::<Authority>()
        .map(|authority| authority.host().trim_matches(['[', ']']).to_lowercase())
        .unwrap_or_default();
    name == "localhost"
        || name.ends_with(".localhost")
        || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn role(tokens: &Tokens, headers: &HeaderMap) -> Option<Role> {
    if let Some((_, token)) = text(headers, header::AUTHORIZATION)
        .and_then(|credentials| credentials.split_once(' '))
        .filter(|credentials| credentials.0.eq_ignore_ascii_case("bearer"))
    {
        return tokens.role(token.trim());
    }
    let cookies = headers
        .get_all(header::COOKIE)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|cookie| cookie.split(';'));
    let mut sessions = cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE)?.strip_prefix('='));
    (!is_foreign(headers) && sessions.any(|session| tokens.is_session(session))).then_some(Role::User)
}

fn refusal(tokens: Option<&Tokens>, route: &str, headers: &HeaderMap) -> Option<(StatusCode, &'static str)> {
    let Some(tokens) = tokens else {
        let is_local = text(headers, header::HOST).is_none_or(is_loopback) && !is_foreign(headers);
        let cause = "the Host or Origin header is foreign; without tokens, this coordinator serves only localhost";
        return (!is_local).then_some((StatusCode::FORBIDDEN, cause));
    };
    match (allowed(route)?, role(tokens, headers)) {
        (allowed, Some(role)) if allowed.contains(&role) => None,
        (_, Some(Role::User)) => Some((StatusCode::FORBIDDEN, "this route needs the worker token, not the user token")),
        (_, Some(Role::Worker)) => {
            Some((StatusCode::FORBIDDEN, "this route needs the user token, not the worker token"))
        }
        (_, None) => Some((
            StatusCode::UNAUTHORIZED,
            "the token is missing or wrong; set WEAROUT_TOKEN, or send \"Authorization: Bearer TOKEN\"",
        )),
    }
}

pub(super) async fn guard(State(app): App, request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    let Some((status, cause)) = refusal(app.policy.tokens.as_ref(), route, request.headers()) else {
        return next.run(request).await;
    };
    let is_denied = status == StatusCode::UNAUTHORIZED;
    let challenge = is_denied.then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
    let page = pages::sign_in(route).filter(|_| is_denied && request.method() == Method::GET);
    discard(request);
    match page {
        Some(page) => (status, challenge, page).into_response(),
        None => (challenge, Error::Rejected(status, cause.to_owned())).into_response(),
    }
}

/// Reads on for a while, since a client whose upload is cut off sees a broken connection in place of the refusal.
pub(super) fn discard(request: Request) {
    if !request.headers().contains_key(header::EXPECT) {
        let read_all = request.into_body().into_data_stream().all(async |chunk| chunk.is_ok());
        tokio::spawn(tokio::time::timeout(Duration::from_secs(5), read_all));
    }
}

fn with_cookie(headers: &HeaderMap, session: &str, lasts: Duration) -> impl IntoResponse + use<> {
    let secure =
        if text(headers, header::ORIGIN).is_some_and(|origin| origin.starts_with("https:")) { "; Secure" } else { "" };
    let cookie = format!("{COOKIE}={session}; Max-Age={}; HttpOnly; SameSite=Lax{secure}", lasts.as_secs());
    (StatusCode::NO_CONTENT, [(header::SET_COOKIE, cookie)])
}

/// Trades the user token for a cookie, so that the browser keeps no token. A session cannot renew itself.
pub(super) async fn sign_in(State(app): App, headers: HeaderMap) -> Result<impl IntoResponse, Error> {
    let token = text(&headers, header::AUTHORIZATION).and_then(|credentials| credentials.strip_prefix("Bearer "));
    let tokens =
        app.policy.tokens.as_ref().filter(|tokens| token.and_then(|token| tokens.role(token)) == Some(Role::User));
    let tokens = tokens.ok_or(Error::Rejected(StatusCode::FORBIDDEN, "signing in takes the user token".to_owned()))?;
    Ok(with_cookie(&headers, &tokens.new_session(), SESSION))
}

pub(super) async fn sign_out(headers: HeaderMap) -> impl IntoResponse {
    with_cookie(&headers, "", Duration::ZERO)
}
