//! A sweep's parts give exactly what they would alone.

use wearout_proto::result::StopReason;
use wearout_testing::Chip;

use crate::{drive, normal_study, run};

#[test]
fn each_part_equals_its_study_run_alone_for_every_method() {
    let chip = Chip { sites: [5, 4], interval: 2 }.study();
    let wearing = chip.clone().wearout("extra_margins = [0]\nrelative_error = 0.05");
    let mut cases = vec![
        (chip, "\"model.grid_interval\" = [2, 4]", "grid_interval = 2", "grid_interval = 4"),
        (wearing, "\"method.extra_margins\" = [[0], [1, 0, 2]]", "[0]", "[1, 0, 2]"),
    ];
    for kind in ["monte_carlo", "form", "sorm", "importance", "subset"] {
        cases.push((normal_study(2, "x1 + x2 > 3.5", kind, ""), "\"variables.x1.std\" = [1, 2]", "std = 1", "std = 2"));
    }
    for (files, sweep, from, to) in cases {
        let swept = files.clone().with("study.toml", &format!("{}\n[sweep]\n{sweep}", files.0["study.toml"]));
        let alone = [run(&files), run(&files.edited("study.toml", from, to))];
        for (room, stride) in [(1, 1), (9, 4)] {
            let result = drive(&swept, room, stride).unwrap().result;
            assert!(result.converged && result.findings.sweep.len() == 2);
            for (part, alone) in result.findings.sweep.iter().zip(&alone) {
                assert_eq!(
                    (&part.result.findings, part.result.stop_reason),
                    (&alone.findings, alone.stop_reason),
                    "{sweep}"
                );
            }
        }
    }
}

#[test]
fn a_part_that_stops_short_or_fails_is_named() {
    let short = run(&normal_study(
        1,
        "x1 > 1",
        "monte_carlo",
        "max_samples = 20_000\n[sweep]\n\"variables.x1.mean\" = [0, -9]",
    ));
    assert_eq!((short.converged, short.stop_reason), (false, StopReason::MaxSamples));
    assert!(
        short.findings.sweep[0].result.converged
            && short.findings.warnings[0].starts_with("with variables.x1.mean = -9: ")
    );

    // The second part fails late and the third at once, and yet the second is the one reported.
    let failing =
        normal_study(1, "sqrt(x1) > 1", "monte_carlo", "samples = 1e6\n[sweep]\n\"variables.x1.mean\" = [9, 4.3, 0]");
    for (room, stride) in [(1, 1), (30, 2)] {
        assert!(
            drive(&failing, room, stride)
                .err()
                .unwrap()
                .starts_with("with variables.x1.mean = 4.3: failure \"g\" is not a number")
        );
    }
}
