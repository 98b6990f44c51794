//! Floorplans with their traces, on one die and on two.

use wearout_testing::{StudyFiles, check_model, prepare_model};

use crate::{assert_near, mean_rise};

/// The floorplan lies on a die of 6 x 4 mm that does not start at the origin. Its mean power is 2 W and 1 W.
fn die() -> StudyFiles {
    let study = r#"units.length = "mm"
method.kind = "evaluate"
[model]
kind = "package"
tolerance = 0.02
blocks = [
  { material = "lid", min = [1, 2, 0], max = [7, 6, 1] },
  { material = "die", min = [1, 2, 1], max = [7, 6, 1.3] },
]
materials.lid = { conductivity = 30, density = 1000, specific_heat = 1000 }
materials.die = { conductivity = 100, density = 1000, specific_heat = 1000 }
heat_flux = [{ on = "die:z+", floorplan = "a.flp", trace = "a.ptrace" }]
convection = [{ on = "lid:z-", h = 1e4, ambient = 300 }]
probes = { core.block = "core", cache.block = "cache" }
"#;
    StudyFiles::new(study)
        .with("a.flp", "core 0.0013 0.004 0 0\ncache 0.0047 0.0025 0.0013 0.0015\n")
        .with("a.ptrace", "cache core\n1.5 1\n0.5 3\n")
}

fn outputs(files: &StudyFiles) -> Vec<f64> {
    prepare_model(&files.submission().expect("a valid study")).expect("a model").solve(&[]).expect("a solution").outputs
}

#[test]
fn each_block_has_the_temperature_of_the_series() {
    let [core, cache] = [[[0.0, 1.3e-3], [0.0, 4e-3]], [[1.3e-3, 6e-3], [1.5e-3, 4e-3]]];
    let rise = |source, probe| mean_rise(&[[1e-3, 30.0], [3e-4, 100.0]], 1e4, [6e-3, 4e-3], [source, probe]);
    assert_near(
        &outputs(&die()),
        &[core, cache].map(|probe| 300.0 + 2.0 * rise(core, probe) + rise(cache, probe)),
        0.02,
    );
}

#[test]
fn in_time_no_energy_of_a_trace_is_lost() {
    // 24 ms of 2.5 W and 3.5 W by turns, in an insulated 31.2 mm3 of 1 J/(cm3 K).
    let edits = [
        ("tolerance = 0.02", "max_step = 1\ntime = { end = 0.024, steps = 5, initial = 300 }"),
        ("\"a.ptrace\"", "\"a.ptrace\", interval = 0.003"),
        ("convection", "# convection"),
        ("core.block = \"core\", cache.block = \"cache\"", "all.mean = [\"lid\", \"die\"]"),
    ];
    let files = edits.into_iter().fold(die(), |files, (from, to)| files.edited("study.toml", from, to));
    assert_near(&outputs(&files), &[300.0 + 0.072 / 0.0312], 1e-9);
}

#[test]
fn stacked_dies_tell_their_blocks_apart_by_region() {
    let stacked = die().edited(
        "study.toml",
        "heat_flux",
        "heat = [{ in = \"lid\", floorplan = \"a.flp\", trace = \"a.ptrace\", scale = 0.5 }]\nheat_flux",
    );
    let error = check_model(&stacked.submission().unwrap()).unwrap_err().to_string();
    assert!(error.contains("several floorplans have a block \"core\""), "{error}");
    let named = stacked.edited(
        "study.toml",
        "core.block = \"core\", cache.block = \"cache\"",
        "top.block = \"die:core\", low.block = \"lid:core\", out.mean = \"lid:z-\"",
    );
    let found = outputs(&named);
    assert!(found[0] > found[1] + 3.0, "{found:?}");
    assert_near(&found[2..], &[300.0 + 4.5 / 0.24], 1e-6);
}

#[test]
fn a_floorplan_that_does_not_fit_and_an_unknown_block_are_refused() {
    for (files, expected) in [
        (
            die().with("a.flp", "core 0.013 0.004 0 0\ncache 0.0047 0.004 0.013 0\n"),
            "a floorplan is in metres, and must fit",
        ),
        (die().edited("study.toml", "block = \"core\"", "block = \"cor\""), "unknown block \"cor\""),
    ] {
        let error = check_model(&files.submission().unwrap()).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
