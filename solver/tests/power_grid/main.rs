//! The `power_grid` model, from its files to its trials.

mod inputs;
mod reference;
mod steady;
mod wearout;

use wearout_solver::Model;
use wearout_solver::power_grid::PowerGrid;
use wearout_testing::{Chip, StudyFiles};

const SMALL: Chip = Chip { sites: [5, 4], interval: 2 };

fn prepare(files: &StudyFiles) -> PowerGrid {
    let submission = files.submission().expect("a valid study");
    match Model::prepare(&submission.study, &submission.files).expect("a solvable model") {
        Model::PowerGrid(grid) => *grid,
        _ => panic!("another model"),
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "found {found}, expected {expected}");
}
