//! The `package` model, from its geometry to its derivatives.

mod closed_forms;
mod derivatives;
mod electrothermal;
mod elements;
mod inputs;
mod matrices;
mod network_reference;
mod periodic;
mod reduction;
mod tables;
mod transient;

use wearout_model::Summary;
use wearout_proto::Submission;
use wearout_testing::{STANDARD, check_model, prepare_model};

/// A study in millimetres whose `[model]` has `keys`, with `mesh` as whatever file it names.
fn submission(keys: &str, mesh: &[u8]) -> Result<Submission, String> {
    let study = format!("units.length = \"mm\"\nmethod.kind = \"evaluate\"\n[model]\nkind = \"package\"\n{keys}");
    Submission::read(&STANDARD, "s.toml", study.as_bytes(), &mut |_| Ok(mesh.to_vec().into()))
        .map_err(|errors| errors.to_string())
}

fn check(keys: &str, mesh: &[u8]) -> Result<Summary, String> {
    let submission = submission(keys, mesh)?;
    check_model(&submission).map_err(|error| submission.locate(0, error).to_string())
}

fn outputs(keys: &str, mesh: &[u8]) -> Vec<f64> {
    let submission = submission(keys, mesh).expect("a valid study");
    let model = prepare_model(&submission).expect("a model");
    model.solve(&[]).expect("a solution").outputs
}

fn histories(keys: &str, file: &[u8]) -> Vec<Vec<f64>> {
    let submission = submission(keys, file).expect("a valid study");
    let model = prepare_model(&submission).expect("a model");
    model.solve(&[]).expect("a solution").histories
}

/// Why a valid study has no solution.
fn failure(keys: &str) -> String {
    let submission = submission(keys, &[]).expect("a valid study");
    let solved = prepare_model(&submission).and_then(|model| model.solve(&[]).map(drop));
    solved.expect_err("no solution").0
}

const SCHEMES: [&str; 2] = ["scheme = \"fem\"\n", "scheme = \"fit\"\n"];

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "found {found:?}, expected {expected:?}");
}
