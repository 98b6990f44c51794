//! The undamaged solution, and the settings that shape it.

use wearout_testing::{Chip, StudyFiles};

use crate::{SMALL, assert_close, prepare, reference};

#[test]
fn every_node_and_bump_agrees_with_the_dense_reference() {
    for chip in [SMALL, Chip { sites: [3, 7], interval: 3 }, Chip { sites: [2, 2], interval: 1 }] {
        let grid = prepare(&chip.study());
        let expected = reference::solve(chip, &vec![true; chip.bumps().len()]);
        assert_eq!((grid.drops().len(), grid.bump_count()), (expected.drops.len(), expected.currents.len()));
        grid.drops().iter().zip(expected.drops).for_each(|(&found, drop)| assert_close(found, drop, 1e-9));
        grid.bump_currents().zip(expected.currents).for_each(|(found, current)| assert_close(found, current, 1e-9));
    }
}

#[test]
fn a_uniform_two_by_two_checkerboard_has_its_closed_form() {
    let files = SMALL
        .study()
        .with("chip.flp", "all 0.00065 0.00065 0 0")
        .with("chip.ptrace", "all\n0.8")
        .edited("study.toml", "bumps = \"chip.padloc\"\ngrid_interval = 2", "grid_interval = 1")
        .model(
            "vdd = 0.8\nbump_resistance = 0.02\npackage_resistance = 0.001\nlayers = [\n\
             { pitch = 30e-6, width = 10e-6, thickness = 2e-6, resistivity = 2e-8, direction = \"x\" },\n\
             { pitch = 30e-6, width = 10e-6, thickness = 2e-6, resistivity = 2e-8, direction = \"y\" }]",
        );
    // Each node draws 1/4 A. In one net it sits on a bump; in the other two branches feed it.
    let branch_ohms = 0.00065 * 2.0 / 10.0 * 2e-8 / (10e-6 * 2e-6);
    let volts = 2.0 * (1.0 * 0.001 + 0.5 * 0.02) + 0.125 * branch_ohms;
    let grid = prepare(&files);
    assert_close(grid.worst_drop(), 100.0 * volts / 0.8, 1e-12);
    assert_close(grid.max_bump_current(), 0.5, 1e-12);
}

#[test]
fn without_a_bump_file_vdd_is_at_the_top_left() {
    let sites = (0..4).flat_map(|y| (0..5).map(move |x| (x, y)));
    let listed: String = sites.map(|(x, y)| format!("{} {} {}\n", ["G", "V"][(x + y) % 2], 2 * x, 2 * y)).collect();
    assert!(listed.contains("V 0 6\n"));
    let currents = |files: &StudyFiles| prepare(files).bump_currents().collect::<Vec<_>>();
    let filled = SMALL.study().edited("study.toml", "bumps = \"chip.padloc\"\n", "");
    assert_eq!(currents(&filled), currents(&SMALL.study().with("chip.padloc", &listed)));
}

#[test]
fn equivalent_inputs_give_the_same_bits() {
    let plain = SMALL.study();
    let by_site = plain.clone().with("chip.padloc", &Chip { interval: 1, ..SMALL }.study().0["chip.padloc"]);
    let reversed: Vec<&str> = plain.0["chip.padloc"].lines().rev().collect();
    let metal = "0 30e-6 10e-6 3.5e-6 1.68e-8 0\n1 30e-6 10e-6 3.5e-6 1.68e-8 1\n\
                 2\n810e-9\n400e-9\n720e-9\n1.68e-8\n0\n\n# top\n3 810e-9 400e-9 720e-9 1.68e-8 1";
    for files in [
        by_site.clone().model("bump_coordinates = \"sites\""),
        by_site.model("config = \"c\"").with("c", "-padloc_format 2"),
        plain.clone().with("chip.padloc", &format!("\u{feff}# bumps\r\n\r\n{} # last", reversed.join("\r\n"))),
        plain.clone().model("metal = \"m\"").with("m", metal),
        plain.clone().model("config = \"c\"\nvdd = 1").with("c", "-vdd 0.5\n-PDN_grid_intv 7\n-PDN_padL 1e-12"),
        plain.clone().edited("chip.flp", "\t0\t0\n", " 0 0 1.75e6 0.01\n"),
    ] {
        assert_eq!(prepare(&files).drops(), prepare(&plain).drops(), "{files:?}");
    }
}

#[test]
fn each_config_setting_acts_as_its_study_key_does() {
    let filled = SMALL.study().edited("study.toml", "bumps = \"chip.padloc\"\ngrid_interval = 2\n", "");
    for (setting, key, value) in [
        ("vdd", "vdd", 0.7),
        ("PDN_padpitch", "bump_pitch", 200e-6),
        ("PDN_padR", "bump_resistance", 0.03),
        ("PDN_pkg_sR", "package_resistance", 0.0),
        ("PDN_grid_intv", "grid_interval", 3.0),
    ] {
        let by_config = prepare(&filled.clone().model("config = \"c\"").with("c", &format!("-{setting} {value}")));
        assert_eq!(by_config.drops(), prepare(&filled.clone().model(&format!("{key} = {value}"))).drops());
        assert_ne!(by_config.worst_drop(), prepare(&filled).worst_drop(), "{key}");
    }
}

#[test]
fn a_floorplan_need_not_start_at_the_origin() {
    let moved = SMALL.blocks().map(|(name, [w, h, x, y], _)| format!("{name} {w} {h} {} {}\n", x + 0.004, y - 0.001));
    assert_close(
        prepare(&SMALL.study().with("chip.flp", &moved.concat())).worst_drop(),
        prepare(&SMALL.study()).worst_drop(),
        1e-12,
    );
}
