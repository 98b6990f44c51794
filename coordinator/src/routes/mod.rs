//! The routes, registered together with their OpenAPI description.

mod access;
mod artefacts;
mod dashboard;
mod etag;
mod examples;
mod leases;
mod pages;
mod probes;
mod rerun;
mod samples;
mod studies;
mod submit;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::header;
use axum::routing::get;
use axum::{Json, Router, middleware};
use bytes::Bytes;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, ContentBuilder, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};
use wearout_proto::api::{Problem, StudyState};
use wearout_proto::result::SweepPart;
use wearout_proto::schema;

use crate::error::{PROBLEM_JSON, as_problem};
use crate::state::Coordinator;

/// Of any request but a submission or an outcome, whose limits are the operator's.
const MOST_REQUEST_MIB: usize = 8;

#[derive(OpenApi)]
#[openapi(
    info(title = "Wearout", description = "Distributed Monte Carlo for the reliability of chip packages"),
    components(schemas(Problem, StudyState, SweepPart))
)]
struct Api;

pub(crate) fn router(coordinator: Arc<Coordinator>) -> Router {
    let (router, mut description) = OpenApiRouter::with_openapi(Api::openapi())
        .routes(routes!(submit::submit, studies::list))
        .routes(routes!(studies::status, studies::delete))
        .routes(routes!(studies::progress))
        .routes(routes!(studies::result))
        .routes(routes!(dashboard::report))
        .routes(routes!(studies::cancel))
        .routes(routes!(samples::csv))
        .routes(routes!(samples::parquet))
        .routes(routes!(studies::file))
        .routes(routes!(leases::claim))
        .routes(routes!(leases::start))
        .routes(routes!(leases::heartbeat))
        .routes(routes!(leases::ended))
        .routes(routes!(leases::outcome))
        .routes(routes!(leases::failure))
        .routes(routes!(artefacts::put_artefact, artefacts::artefact))
        .routes(routes!(leases::workers))
        .routes(routes!(leases::queue))
        .routes(routes!(leases::depart))
        .routes(routes!(probes::healthz))
        .routes(routes!(probes::readyz))
        .routes(routes!(probes::metrics))
        .split_for_parts();
    describe_common(&mut description);
    let mut description = serde_json::json!(description);
    for kind in coordinator.layouts.kinds() {
        schema::add_result_field(&mut description, kind.key, (kind.schemas)());
    }
    let catalogue = coordinator.catalogue;
    schema::complete(&mut description, catalogue);
    router
        .merge(dashboard::router())
        .merge(SwaggerUi::new("/docs").config(Config::from("../openapi.json").validator_url("none").use_base_layout()))
        .route(
            "/openapi.json",
            get(([(header::CONTENT_TYPE, "application/json")], Bytes::from(description.to_string()))),
        )
        .route("/study.schema.json", get(async move || Json(schema::study(catalogue))))
        .layer(DefaultBodyLimit::max(MOST_REQUEST_MIB << 20))
        .layer(middleware::map_response(as_problem))
        .layer(middleware::from_fn_with_state(coordinator.clone(), access::guard))
        .layer(middleware::from_fn(etag::tag))
        .layer(middleware::from_fn_with_state(coordinator.clone(), probes::measure))
        .with_state(coordinator)
}

/// Any route can fail, and every failure is a problem document. Most take a token, if the coordinator has any.
fn describe_common(description: &mut openapi::OpenApi) {
    description
        .components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let content = ContentBuilder::new().schema(Some(Ref::from_schema_name("Problem"))).build();
    let problem = ResponseBuilder::new().description("An error").content(PROBLEM_JSON, content).build();
    for (route, path) in &mut description.paths.paths {
        for operation in [&mut path.get, &mut path.put, &mut path.post, &mut path.delete].into_iter().flatten() {
            operation.responses.responses.insert("default".to_owned(), problem.clone().into());
            operation.security = access::allowed(route).map(|_| vec![SecurityRequirement::new("token", [""; 0])]);
        }
    }
}
