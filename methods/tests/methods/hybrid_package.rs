//! The methods on a package in time, and `hybrid` on each kind of model.

use wearout_proto::result::OutputHistory;
use wearout_proto::result::Surrogate;
use wearout_testing::{Chip, StudyFiles, linear_package};

use crate::hybrid::assert_within_bound;
use crate::{run, tail};

/// An insulated cube that warms by `a * b` kelvin a second.
fn warming_cube(correlation: f64) -> StudyFiles {
    StudyFiles::new(&format!(
        "correlations = [{{ between = [\"a\", \"b\"], rho = {correlation} }}]\n[variables]\n\
         a = {{ distribution = \"lognormal\", mean = 2, std = 0.4 }}\nb = {{ distribution = \"lognormal\", mean = 3, std = 0.6 }}\n\
         [model]\nkind = \"package\"\nmax_step = 1\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [1, 1, 1] }}]\n\
         materials.m = {{ conductivity = 1, density = 1, specific_heat = \"1 / b\" }}\nheat = [{{ in = \"m\", power = \"a\" }}]\n\
         time = {{ end = 4, steps = 2, initial = 300 }}\nprobes.t.mean = \"m\"\n\
         [failure]\nhot = \"t > 345\"\n[method]\nkind = \"evaluate\"\n"
    ))
}

#[test]
fn evaluate_gives_the_history_from_time_zero() {
    let histories = run(&warming_cube(0.0)).findings.histories.unwrap();
    let OutputHistory::Single { value } = &histories.outputs["t"] else { panic!() };
    assert_eq!(histories.time, [0.0, 2.0, 4.0]);
    assert!(value.iter().zip([300.0, 312.0, 324.0]).all(|(found, exact)| (found - exact).abs() < 1e-9));
}

#[test]
fn hybrid_gives_the_mean_and_spread_over_time() {
    for (correlation, tolerance) in [(0.0, 1e-3), (0.6, 2e-2)] {
        let findings = run(&warming_cube(correlation).method("hybrid", "samples = 100000")).findings;
        let OutputHistory::Spread { mean, std } = &findings.histories.unwrap().outputs["t"] else { panic!() };
        let rate = 6.0 * 1.04f64.powf(correlation);
        let spread = rate * (1.04f64.powf(2.0 + 2.0 * correlation) - 1.0).sqrt();
        assert!((mean[0] - 300.0).abs() < 1e-9 && std[0] < 1e-9);
        for (at, seconds) in [(1, 2.0), (2, 4.0)] {
            assert!((mean[at] - 300.0 - rate * seconds).abs() < tolerance * spread * seconds, "{mean:?}");
            assert!((std[at] / (spread * seconds) - 1.0).abs() < tolerance, "{std:?}");
        }
        assert_eq!(findings.units["t"], "K");
    }
}

#[test]
fn form_takes_central_differences_of_a_model_in_time() {
    let variance = 2.0 * 1.04f64.ln();
    let exact = tail(((45.0f64 / 24.0).ln() + variance / 2.0) / variance.sqrt());
    for (keys, warnings) in [("", 0), ("gradient = \"complex_step\"\nstep = 1e-30", 1)] {
        let findings = run(&warming_cube(0.0).method("form", keys)).findings;
        assert!((findings.failure["hot"].probability.unwrap() / exact - 1.0).abs() < 1e-3);
        assert_eq!(findings.warnings.iter().filter(|warning| warning.contains("central_difference")).count(), warnings);
    }
}

#[test]
fn a_reduced_basis_counts_as_the_full_model_does() {
    // The package has a fixed temperature, a flux and an anisotropic material; this adds a `max` probe.
    let files = linear_package().edited("study.toml", "[method]", "peak = \"hottest > 340\"\n[method]");
    let report = run(&files.clone().method("hybrid", "samples = 6000")).findings.hybrid.unwrap();
    assert_eq!(report.surrogate, Surrogate::ReducedBasis);
    assert!(assert_within_bound(&files, 6_000, "") < 60);
    assert!(assert_within_bound(&files, 6_000, "surrogate = \"sparse\"") < 200);
}

#[test]
fn a_model_that_no_variable_enters_is_screened_too() {
    let extra = "[variables]\nlimit = { distribution = \"uniform\", min = 0, max = 5 }\n[failure]\ndroop = \"worst_drop > limit\"\n[method]";
    assert!(
        assert_within_bound(
            &Chip { sites: [6, 5], interval: 2 }.study().edited("study.toml", "[method]", extra),
            5_000,
            ""
        ) < 20
    );
}
