//! `importance` and `subset`, and how often every sampling method's interval holds the truth.

use wearout_proto::result::{Probability, StopReason};
use wearout_testing::linear_package;

use crate::{drive, normal_study, run, tail};

fn covers(interval: Option<[f64; 2]>, exact: f64) -> bool {
    interval.is_some_and(|[low, high]| low <= exact && exact <= high)
}

/// Prints its counts with `--nocapture`.
fn coverage(kind: &str, problems: &[(usize, &str, f64)]) {
    for &(variables, limit, exact) in problems {
        let files = normal_study(variables, limit, kind, "relative_error = 0.1");
        let estimates: Vec<Probability> = (0..200)
            .map(|seed| run(&files.clone().edited("study.toml", "[variables]", &format!("seed = {seed}\n[variables]"))))
            .inspect(|result| assert!(result.converged))
            .map(|mut result| result.findings.failure.swap_remove("g").expect("a failure"))
            .collect();
        let covered = estimates.iter().filter(|estimate| covers(estimate.interval, exact)).count();
        let bias = estimates.iter().filter_map(|estimate| estimate.probability).sum::<f64>() / 200.0 / exact - 1.0;
        println!("coverage: {kind}, {limit}: {covered} of 200, mean error {:+.1} %", 100.0 * bias);
        // The mean of 200 estimates, each good to 5 %, is good to 0.35 %.
        assert!(covered >= 180 && bias.abs() < 0.015, "{kind}, {limit}: {covered}, {bias}");
    }
}

/// A plane, three separate regions, and a limit that curves around the origin.
fn rare_problems() -> [(usize, &'static str, f64); 3] {
    [
        (4, "x1 + x2 + x3 + x4 > 9", tail(4.5)),
        (2, "max(abs(x1), x2 + 0.2) > 3.7", 1.0 - (1.0 - 2.0 * tail(3.7)) * (1.0 - tail(3.5))),
        (2, "x1^2 + x2^2 > 20", (-10f64).exp()),
    ]
}

#[test]
fn monte_carlo_intervals_cover() {
    coverage("monte_carlo", &[(4, "x1 + x2 + x3 + x4 > 5", tail(2.5)), (2, "x1^2 + x2^2 > 10", (-5f64).exp())]);
}

#[test]
fn importance_intervals_cover() {
    coverage("importance", &rare_problems());
}

#[test]
fn subset_intervals_cover() {
    coverage("subset", &rare_problems());
}

#[test]
fn each_failure_and_the_system_are_estimated_however_unlike_they_are() {
    for kind in ["importance", "subset"] {
        let others = "inside = \"1e6 * x1 > 4e6\"\napart = \"x2 < -3.2\"\ncorner = \"min(x1, x3) > 3\"\n[method]";
        let files = normal_study(3, "x1 > 3", kind, "relative_error = 0.03\nconfidence = 0.999").edited(
            "study.toml",
            "[method]",
            others,
        );
        let findings = run(&files).findings;
        for (failure, exact) in findings.failure.values().zip([tail(3.0), tail(4.0), tail(3.2), tail(3.0).powi(2)]) {
            let [low, high] = failure.interval.unwrap();
            assert!(low < exact && exact < high && high < 1.5 * low, "{kind}: {failure:?}, not {exact}");
        }
        assert!(covers(findings.system.unwrap().interval, 1.0 - (1.0 - tail(3.0)) * (1.0 - tail(3.2))), "{kind}");
    }
}

#[test]
fn likely_and_certain_failures_are_sampled_plainly() {
    for kind in ["importance", "subset"] {
        let likely = run(&normal_study(1, "x1 < 1", kind, "confidence = 0.999"));
        assert!(covers(likely.findings.failure["g"].interval, tail(-1.0)));
        let certain = &run(&normal_study(1, "sin(x1) < 2", kind, "")).findings.failure["g"];
        assert!(certain.probability == Some(1.0) && certain.interval.unwrap()[0] < 1.0);
    }
}

#[test]
fn an_impossible_failure_never_converges() {
    let subset = run(&normal_study(1, "sin(x1) > 2", "subset", ""));
    assert_eq!((subset.stop_reason, subset.findings.failure["g"].probability), (StopReason::FailureNotReached, None));
    let importance = run(&normal_study(1, "sin(x1) > 2", "importance", "max_samples = 10_000"));
    assert!(!importance.converged && importance.findings.failure["g"].interval.unwrap()[1] > 0.0);
}

#[test]
fn subset_copes_with_a_thin_region_and_a_mostly_flat_limit_state() {
    for (limit, exact) in [("abs(x1 - 1) < 1e-5", tail(1.0 - 1e-5) - tail(1.0 + 1e-5)), ("max(x1, 2) > 4", tail(4.0))] {
        let result = run(&normal_study(2, limit, "subset", "confidence = 0.999\nrelative_error = 0.1"));
        assert!(result.converged && covers(result.findings.failure["g"].interval, exact), "{limit}: {result:?}");
    }
}

#[test]
fn all_methods_agree_on_a_package() {
    let files = linear_package();
    let sorm =
        run(&files.clone().method("sorm", "")).findings.failure["hot"].second_order.clone().unwrap().tvedt.unwrap();
    assert!((1e-3..0.1).contains(&sorm), "{sorm}");
    for kind in ["monte_carlo", "importance", "subset"] {
        let estimate =
            &run(&files.clone().method(kind, "relative_error = 0.25\nconfidence = 0.999")).findings.failure["hot"];
        assert!(covers(estimate.interval, sorm), "{kind}: {estimate:?}, not {sorm}");
    }
}

#[test]
fn a_sample_with_a_negative_conductivity_fails_the_study_by_name() {
    let files = linear_package().edited("study.toml", "std = 0.3", "std = 2").method("monte_carlo", "samples = 1000");
    let error = drive(&files, 5, 5).err().unwrap();
    for part in
        ["at sample ", "k_pad = -", "materials.pad.conductivity: the value is negative", "truncate", "lognormal"]
    {
        assert!(error.contains(part), "{error}");
    }
}
