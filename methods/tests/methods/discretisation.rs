//! The error of a mesh and a time step, as it reaches probabilities and lives.

use statrs::distribution::{ContinuousCDF, Normal};
use wearout_proto::result::Findings;
use wearout_testing::StudyFiles;

use crate::{drive, run, tail};

/// A bar that is heated throughout and held at one end. Its mean rises by `watts / 3` K, and in one cell by `watts / 4`.
fn bar(limit: f64) -> StudyFiles {
    StudyFiles::new(&format!(
        r#"variables.watts = {{ distribution = "normal", mean = 120, std = 12 }}
[model]
kind = "package"
max_step = 1
blocks = [{{ material = "bar", min = [0, 0, 0], max = [1, 1, 1] }}]
materials.bar = {{ conductivity = 1, density = 1, specific_heat = 1 }}
heat = [{{ in = "bar", power = "watts" }}]
fixed_temperature = [{{ on = "bar:x-", temperature = 300 }}]
probes.mean.mean = "bar"
[failure]
hot = "mean > {limit}"
[method]
kind = "evaluate"
"#
    ))
}

fn warns(findings: &Findings) -> bool {
    findings.warnings.iter().any(|warning| warning.contains("model.tolerance"))
}

#[test]
fn every_method_gives_the_range_of_the_closed_form_and_warns() {
    // In four cells the mean rises by 63/64 of the exact rise, so at the limit the error is 50/63 K.
    let files = bar(350.0).edited("study.toml", "max_step = 1", "max_step = [0.25, 1, 1]");
    let shift = 2.0 * (50.0 / 63.0) / (12.0 / 3.0 * 63.0 / 64.0);
    let sampled = "relative_error = 0.2";
    for (kind, keys) in [
        ("form", ""),
        ("importance", sampled),
        ("subset", sampled),
        ("hybrid", sampled),
        ("monte_carlo", sampled),
        ("multilevel", sampled),
    ] {
        let findings = run(&files.clone().method(kind, keys)).findings;
        let (failure, error) = (&findings.failure["hot"], findings.discretisation["mean"].error.unwrap());
        let [low, high] = failure.discretisation_range.unwrap();
        assert!((error - 40.0 / 64.0).abs() < 1e-3 && Some(low) == failure.probability, "{kind}: {error}");
        assert!(
            (high / tail(-Normal::standard().inverse_cdf(low) - shift) - 1.0).abs() < 0.03 && warns(&findings),
            "{kind}: {low} {high} {:?}",
            findings.warnings
        );
        assert_eq!(
            findings.system.unwrap().discretisation_range,
            failure.interval.and(failure.discretisation_range),
            "{kind}"
        );
    }
}

#[test]
fn a_tolerance_gives_the_exact_probability_with_no_warning_from_a_mesh_that_is_made_once() {
    let finished = drive(&bar(350.0).model("tolerance = 0.01").method("form", ""), 8, 2).unwrap();
    let findings = &finished.result.findings;
    assert!(
        (findings.failure["hot"].probability.unwrap() / tail(2.5) - 1.0).abs() < 1e-3 && findings.warnings.is_empty()
    );
    assert_eq!(finished.worker.made, ["mesh"]);
}

#[test]
fn a_mesh_that_hides_every_failure_or_reverses_a_verdict_is_warned_of() {
    let findings = run(&bar(348.0).method("monte_carlo", "samples = 2000")).findings;
    let failure = &findings.failure["hot"];
    assert!(
        failure.probability == Some(0.0) && failure.discretisation_range.unwrap()[1] > tail(2.0) && warns(&findings)
    );
    let inverted =
        run(&bar(348.0).edited("study.toml", "mean >", "mean <").method("monte_carlo", "samples = 2000")).findings;
    assert!(inverted.failure["hot"].discretisation_range.unwrap()[0] < 1.0 - tail(2.0) && warns(&inverted));
    assert!(warns(&run(&bar(335.0)).findings) && !warns(&run(&bar(355.0)).findings));
}

#[test]
fn a_failure_region_that_the_gradient_misses_gets_a_warning_and_no_range() {
    let files = bar(350.0).edited("study.toml", "mean > 350", "mean + 100 * max(110 - watts, 0) > 400");
    let findings = run(&files.method("monte_carlo", "samples = 500")).findings;
    assert!(findings.failure["hot"].discretisation_range.is_none() && findings.warnings[0].contains("is not carried"));
}

#[test]
fn a_life_has_a_range_that_holds_the_converged_one() {
    let life = "[life.wear]\ntemperature.probe = \"mean\"\nlaw = \"coffin_manson\"\na = 1e12\nexponent = 5\n[failure]";
    let files =
        bar(400.0).model("time = { end = 0.5, steps = 4, initial = 300 }").edited("study.toml", "[failure]", life);
    let files = files.edited("study.toml", "variables", "periodic = false\nvariables");
    let [coarse, fine] = [files.clone(), files.clone().model("tolerance = 0.05")].map(|files| run(&files).findings);
    let ([low, high], passes) = (coarse.life["wear"].discretisation_range.unwrap(), fine.life["wear"].passes.unwrap());
    assert!(low < passes && 2.0 * passes < high && warns(&coarse) && !warns(&fine), "{low} {passes} {high}");
    assert!(fine.mesh.unwrap().steps.unwrap() > 100 && fine.histories.unwrap().time.len() == 5);
    let sampled = run(&files.method("monte_carlo", "samples = 500")).findings;
    assert!(
        sampled.life["wear"].quantiles[1].discretisation_range.is_some()
            && sampled.warnings.iter().any(|warning| warning.contains("B10"))
    );
}
