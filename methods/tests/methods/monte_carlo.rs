//! `monte_carlo` against closed forms.

use std::f64::consts::PI;

use wearout_proto::result::{Probability, StopReason};
use wearout_testing::StudyFiles;

use crate::{drive, run};

const NORMAL: &str = "{ distribution = \"normal\", mean = 0, std = 1 }";
/// The standard normal's upper tail at 1 and at 2.
const TAIL: [f64; 2] = [0.158_655_253_931_457, 0.022_750_131_948_179];

pub(crate) fn study(variables: &str, failures: &str, method: &str) -> StudyFiles {
    StudyFiles::new(&format!(
        "[variables]\n{variables}\n[failure]\n{failures}\n[method]\nkind = \"monte_carlo\"\n{method}"
    ))
}

fn with_top_level(files: StudyFiles, keys: &str) -> StudyFiles {
    files.edited("study.toml", "[variables]", &format!("{keys}\n[variables]"))
}

fn covers(estimate: &Probability, exact: f64) -> bool {
    estimate.interval.is_some_and(|[low, high]| low <= exact && exact <= high)
}

#[test]
fn each_distribution_gives_its_closed_form() {
    let euler = 0.577_215_664_901_533;
    for (distribution, parameters, failure, exact) in [
        ("normal", "mean = 10, std = 2".to_owned(), "x > 14", TAIL[1]),
        (
            "normal",
            "mean = 0, std = 1, min = -1, max = 2".to_owned(),
            "x > 1",
            (TAIL[0] - TAIL[1]) / (1.0 - TAIL[0] - TAIL[1]),
        ),
        (
            "lognormal",
            format!("mean = {}, std = {}", 0.5f64.exp(), (2f64.exp() - 1f64.exp()).sqrt()),
            "ln(x) > 2",
            TAIL[1],
        ),
        ("gumbel", format!("mean = {euler}, std = {}", PI / 6f64.sqrt()), "x > 3", 1.0 - (-(-3f64).exp()).exp()),
        ("weibull", format!("mean = {}, std = {}", PI.sqrt() / 2.0, (1.0 - PI / 4.0).sqrt()), "x > 2", (-4f64).exp()),
        ("uniform", "min = -1, max = 4".to_owned(), "x < -0.5", 0.1),
        ("exponential", "mean = 3".to_owned(), "x > 9", (-3f64).exp()),
        ("exponential", "mean = 3, min = 300".to_owned(), "x > 309", (-3f64).exp()),
    ] {
        let variable = format!("x = {{ distribution = \"{distribution}\", {parameters} }}");
        let result = run(&study(&variable, &format!("g = \"{failure}\""), "samples = 1_000_000\nconfidence = 0.9999"));
        assert!(covers(&result.findings.failure["g"], exact), "{variable}: {:?}, not {exact}", result.findings.failure);
    }
}

#[test]
fn correlations_are_those_of_a_gaussian_copula_whatever_the_marginals() {
    let variables = format!(
        "c = {{ distribution = \"exponential\", mean = 1 }}\nab = {NORMAL}\naa = 3\n\
         b = {{ distribution = \"uniform\", min = -1, max = 1 }}\na = {NORMAL}"
    );
    let correlations = "correlations = [{ between = [\"c\", \"a\"], rho = 0.7 }, { between = [\"a\", \"b\"], rho = -0.4 },\
                        { between = [\"b\", \"c\"], rho = 0.2 }]";
    let failures = "ac = \"min(a, c - ln(2)) > 0\"\nab = \"min(a, b) > 0\"\nall = \"min(a, b, c - ln(2)) > 0\"\n\
                    free = \"min(a, ab) > 0\"\ntail = \"c > aa\"";
    let files = with_top_level(study(&variables, failures, "samples = 1_000_000\nconfidence = 0.9999"), correlations);
    let found = run(&files).findings.failure;
    let [ac, ab, bc] = [0.7, -0.4, 0.2].map(f64::asin);
    for (name, exact) in [
        ("ac", 0.25 + ac / (2.0 * PI)),
        ("ab", 0.25 + ab / (2.0 * PI)),
        ("all", 0.125 + (ac + ab + bc) / (4.0 * PI)),
        ("free", 0.25),
        ("tail", (-3f64).exp()),
    ] {
        assert!(covers(&found[name], exact), "{name}: {:?}, not {exact}", found[name]);
    }
    let error = drive(&files.edited("study.toml", "0.2", "0.9"), 1, 1).err().unwrap();
    assert!(error.starts_with("study.toml:1: correlations: no variables can have these correlations"), "{error}");
}

#[test]
fn the_system_fails_when_any_failure_holds() {
    let failures = "high = \"x > 1\"\nhigher = \"x > 2\"\nlow = \"x < -2\"";
    let findings = run(&study(&format!("x = {NORMAL}"), failures, "samples = 100_001")).findings;
    let (system, counts) =
        (findings.system.unwrap(), findings.failure.values().map(|p| p.failures.unwrap()).collect::<Vec<_>>());
    assert_eq!((findings.samples, findings.evaluations), (Some(100_001), 100_001));
    assert_eq!(system.failures, Some(counts[0] + counts[2]));
    assert_eq!(system.union_bound, Some(counts.iter().sum::<u64>() as f64 / 100_001.0));
}

#[test]
fn intervals_cover_the_truth_over_many_seeds_despite_the_stopping_rule() {
    let files = study(&format!("x = {NORMAL}"), "g = \"x > 2\"", "relative_error = 0.05");
    let covered = (0..200).filter(|seed| {
        let result = run(&with_top_level(files.clone(), &format!("seed = {seed}")));
        let estimate = &result.findings.failure["g"];
        let [low, high] = estimate.interval.unwrap();
        assert!(result.converged && (high - low) / 2.0 <= 0.05 * estimate.probability.unwrap());
        covers(estimate, TAIL[1])
    });
    // 95 % of 200, give or take three standard errors.
    let covered = covered.count();
    assert!((181..200).contains(&covered), "{covered}");
}

#[test]
fn no_failure_seen_is_a_bound_and_not_convergence() {
    let result = run(&study(&format!("x = {NORMAL}"), "g = \"x > 7\"", "max_samples = 100_000"));
    assert_eq!((result.converged, result.stop_reason), (false, StopReason::MaxSamples));
    assert!((result.findings.failure["g"].interval.unwrap()[1] - 3.689e-5).abs() < 1e-8);
    assert!(result.findings.warnings[0].contains("upper bound"));
}

#[test]
fn certain_failure_still_has_an_interval_of_some_width() {
    let result = run(&study("x = 1", "g = \"x > 0\"", ""));
    let [low, high] = result.findings.failure["g"].interval.unwrap();
    assert!(result.converged && low < 1.0 && high == 1.0);
}

#[test]
fn a_nan_fails_the_study_at_the_first_sample_that_gives_one() {
    let variables = format!("x = {NORMAL}\ny = {NORMAL}");
    let rows = drive(&study(&variables, "g = \"x > 0\"", "samples = 10_000"), 1, 1).unwrap().rows;
    let first = rows.chunks(3).position(|row| row[1] < -3.2).unwrap();
    let error =
        drive(&study(&variables, "g = \"min(1, sqrt(y + 3.2)) > 2\"", "samples = 100_000"), 9, 9).err().unwrap();
    assert!(
        error.contains(&format!("\"g\" is not a number at sample {first}, y = {:?};", rows[3 * first + 1])),
        "{error}"
    );
}

#[test]
fn samples_follow_the_seed_and_not_the_order_of_keys_or_their_number() {
    let rows = |files: &StudyFiles| drive(files, 1, 1).unwrap().rows;
    let plain = study(&format!("x = {NORMAL}\ny = {NORMAL}"), "g = \"x > 2 * y\"", "samples = 3000");
    let reordered = study(&format!("y = {NORMAL}\nx = {NORMAL}"), "g = \"x > 2 * y\"", "samples = 1500");
    assert_eq!(rows(&plain)[..3 * 1500], rows(&reordered));
    assert_ne!(rows(&plain)[0], rows(&with_top_level(plain.clone(), "seed = 1"))[0]);
}
