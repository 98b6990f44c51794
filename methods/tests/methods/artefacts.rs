//! What is slow or large is made by one batch, and stays out of a study's state and tasks.

use wearout_proto::result::Surrogate;
use wearout_testing::{Chip, StudyFiles, linear_package};

use crate::{drive, normal_study};

fn placed_chip() -> StudyFiles {
    let chip = Chip { sites: [8, 6], interval: 2 }.study().edited("study.toml", "\"chip.padloc\"", "{ share = 0.5 }");
    chip.model("noise = \"transient\"\nbaseline.bumps.share = 0.7").wearout("extra_margins = [0.1]\nsamples = 20")
}

/// The most bytes of JSON that a task has, and those of the final state.
fn sizes(files: &StudyFiles) -> [usize; 2] {
    let finished = drive(files, 4, 2).expect("a result");
    let largest = finished.batches.iter().map(|(task, _)| task.to_string().len()).max();
    [largest.expect("a batch"), finished.state.to_string().len()]
}

#[test]
fn the_parts_of_a_sweep_that_share_a_model_share_its_artefacts() {
    let swept = |sweep: &str| placed_chip().edited("study.toml", "[method]", &format!("[sweep]\n{sweep}\n[method]"));
    let once = ["baseline", "placement", "undamaged transient"];
    assert_eq!(drive(&swept("seed = [1, 2, 3]"), 8, 3).unwrap().worker.made, once);
    let two_models = swept("seed = [1, 2]\n\"model.bumps.share\" = [0.4, 0.5]");
    assert_eq!(drive(&two_models, 8, 3).unwrap().worker.made, [once, once].concat());
}

#[test]
fn a_model_that_cannot_be_prepared_fails_its_part_of_a_sweep_by_name() {
    let stack = "{ ambient = 300, sink_resistance = 0.5 }";
    let sweep = "[sweep]\n\"model.electromigration.temperature.sink_resistance\" = [0.5, 1e4]\n[method]";
    let files = placed_chip().edited("study.toml", "373.15", stack).edited("study.toml", "[method]", sweep);
    let cause = drive(&files, 8, 3).err().unwrap();
    assert!(cause.starts_with("with model.electromigration.temperature.sink_resistance = 1"), "{cause}");
    assert!(cause.contains("the die would reach"), "{cause}");
}

#[test]
fn a_pilots_samples_are_in_no_task() {
    let sum = (1..=100).map(|index| format!("x{index}")).collect::<Vec<_>>().join(" + ");
    let [task, state] = sizes(&normal_study(100, &format!("{sum} > 33"), "subset", "samples = 200"));
    // The 400 seeds of one level alone have 40,000 coordinates, of some 19 bytes each.
    assert!(task < 15_000 && state < 15_000, "{task} and {state} bytes");
}

#[test]
fn a_reduced_basis_is_in_no_task() {
    let files = linear_package().method("hybrid", "surrogate = \"reduced_basis\"\nsamples = 20000");
    let finished = drive(&files, 4, 2).unwrap();
    assert_eq!(finished.result.findings.hybrid.unwrap().surrogate, Surrogate::ReducedBasis);
    let screenings = finished
        .batches
        .iter()
        .filter_map(|(task, _)| Some(task["task"].get("screen")?["surrogate"].to_string().len()));
    assert!(screenings.max().unwrap() < 200);
}
