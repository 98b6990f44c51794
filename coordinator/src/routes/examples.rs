//! The shipped examples, which the binary carries.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use bytes::Bytes;
use include_dir::{Dir, File, include_dir};
use wearout_proto::Submission;
use wearout_views::Example;

use super::submit::accept;
use crate::error::Error;
use crate::state::App;

/// A link to the top folder `examples`, so that the crate's package holds them.
static SHIPPED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/shipped");

/// Each is summed up by the first sentence of its opening comment.
pub(super) fn list() -> Vec<Example> {
    let example = |file: &File<'_>| {
        let comment = file.contents_utf8()?.lines().map_while(|line| line.strip_prefix("# "));
        let comment = comment.collect::<Vec<_>>().join(" ");
        let end =
            [". ", "? "].into_iter().filter_map(|stop| comment.find(stop)).min().map_or(comment.len(), |at| at + 1);
        let path = file.path().to_str()?.strip_suffix(".toml")?.replace('\\', "/");
        Some(Example { path, summary: comment[..end].to_owned() })
    };
    let mut examples: Vec<Example> = SHIPPED.dirs().flat_map(Dir::files).filter_map(example).collect();
    examples.sort_by(|a, b| a.path.cmp(&b.path));
    examples
}

pub(super) async fn submit(State(app): App, Path((folder, name)): Path<(String, String)>) -> Result<Response, Error> {
    let read =
        move |name: &str| SHIPPED.get_file(format!("{folder}/{name}")).map(|file| Bytes::from_static(file.contents()));
    let name = format!("{name}.toml");
    let study = read(&name).ok_or(Error::Rejected(StatusCode::NOT_FOUND, "there is no such example".to_owned()))?;
    accept(&app, None, move |catalogue, limits| {
        Submission::read_within(catalogue, limits, &name, &study, &mut |name| {
            read(name).ok_or("no such file".to_owned())
        })
    })
    .await
}
