//! The study's own `outputs`.

use wearout_testing::{StudyFiles, linear_package};

use crate::{drive, normal_study, run, tail};

fn with_outputs(files: StudyFiles, outputs: &str) -> StudyFiles {
    files.edited("study.toml", "[failure]", &format!("[outputs]\n{outputs}\n[failure]"))
}

#[test]
fn a_derived_output_is_reported_with_its_error_and_may_use_an_earlier_one() {
    let findings = run(&with_outputs(linear_package(), "rise = \"junction - air\"\ntheta = \"rise / watts\"")).findings;
    assert!((findings.outputs["theta"] - (findings.outputs["junction"] - 300.0) / 0.8).abs() < 1e-9);
    let [of_theta, of_junction] = ["theta", "junction"].map(|name| findings.discretisation[name].error.unwrap());
    assert!(of_junction.abs() > 0.1 && (of_theta - of_junction / 0.8).abs() < 1e-9);
}

#[test]
fn a_failure_on_a_derived_output_is_that_on_its_expression() {
    for (kind, keys) in [("form", ""), ("monte_carlo", "samples = 300"), ("hybrid", "samples = 2000")] {
        let written = linear_package().method(kind, keys);
        let named = with_outputs(written.clone(), "mixed = \"junction + 0.1 * board\"").edited(
            "study.toml",
            "hot = \"junction + 0.1 * board",
            "hot = \"mixed",
        );
        assert_eq!(run(&named).findings.failure, run(&written).findings.failure, "{kind}");
    }
}

#[test]
fn sampling_gives_a_derived_output_its_distribution_and_its_column() {
    let finished = drive(
        &with_outputs(normal_study(2, "sum > 5", "monte_carlo", "samples = 50_000"), "sum = \"3 * x1 + 4 * x2\""),
        1,
        1,
    )
    .unwrap();
    let (sum, [low, high]) =
        (&finished.result.findings.distributions["sum"], finished.result.findings.failure["g"].interval.unwrap());
    assert!(sum.mean.abs() < 0.1 && (sum.std.unwrap() - 5.0).abs() < 0.1 && (low..high).contains(&tail(1.0)));
    assert!(
        finished.rows.chunks(4).all(|row| row[2] == 3.0 * row[0] + 4.0 * row[1] && row[3] == f64::from(row[2] > 5.0))
    );
}

#[test]
fn a_slip_in_a_derived_output_is_named() {
    let doubling: String = (1..20).map(|at| format!("y{at} = \"y{0} + y{0}\"\n", at - 1)).collect();
    for (outputs, expected) in [
        ("y = \"x3\"", "outputs.y: unknown name \"x3\""),
        ("y = \"z\"\nz = \"x1\"", "outputs.y: unknown name \"z\""),
        ("x1 = \"x2\"", "outputs.x1: the name \"x1\" is taken"),
        ("y = \"sqrt(x1)\"", "outputs.y is NaN at sample"),
        (&format!("y0 = \"x1\"\n{doubling}"), "operations"),
    ] {
        let error = drive(&with_outputs(normal_study(2, "x1 > 1", "monte_carlo", ""), outputs), 1, 1).err().unwrap();
        assert!(error.contains(expected), "{error}");
    }
}
