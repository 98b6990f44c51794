//! `form` and `sorm` against closed forms, and where they are known to mislead.

use wearout_proto::result::{Probability, Search, StopReason, StudyResult};
use wearout_testing::{StudyFiles, small_package};

use crate::{drive, monte_carlo, normal_study, run, tail};

fn failure(result: &StudyResult) -> (&Probability, &Search) {
    let failure = &result.findings.failure[0];
    (failure, failure.search.as_ref().expect("a search"))
}

fn beta(files: &StudyFiles) -> f64 {
    failure(&run(files)).1.beta.expect("a design point")
}

fn form(variables: &str, failure: &str) -> StudyFiles {
    monte_carlo::study(variables, &format!("g = \"{failure}\""), "").edited("study.toml", "monte_carlo", "form")
}

#[test]
fn a_linear_limit_of_correlated_normals_has_its_closed_form() {
    let variables = "r = { distribution = \"normal\", mean = 10, std = 2 }\ns = { distribution = \"normal\", mean = 4, std = 1 }\nc = 1";
    let files = form(variables, "r < s + c").edited(
        "study.toml",
        "[variables]",
        "correlations = [{ between = [\"r\", \"s\"], rho = 0.25 }]\n[variables]",
    );
    let result = run(&files);
    let (failure, search) = failure(&result);
    let (point, importance) = (search.design_point.as_ref().unwrap(), search.importance.as_ref().unwrap());
    let found =
        [search.beta.unwrap(), failure.probability.unwrap(), point["r"], point["s"], point["c"], importance["r"]];
    for (found, expected) in found.into_iter().zip([2.5, tail(2.5), 10.0 - 4.375, 4.625, 1.0, 0.8]) {
        assert!((found - expected).abs() < 1e-9, "{found}, not {expected}");
    }
    assert!(result.converged && result.findings.warnings.is_empty() && search.iterations.len() == 2);
}

#[test]
fn sensitivities_are_the_derivatives_of_the_probability() {
    let study = |[mean, std]: [f64; 2], family: &str| {
        let x = match family {
            "uniform" => format!("min = {}, max = {}", mean - 3f64.sqrt() * std, mean + 3f64.sqrt() * std),
            _ => format!("mean = {mean}, std = {std}, max = 9"),
        };
        let variables =
            format!("x = {{ distribution = \"{family}\", {x} }}\ny = {{ distribution = \"exponential\", mean = 2 }}");
        run(&form(&variables, "x * (1 + y) > 50").edited("study.toml", "\"form\"", "\"form\"\ntolerance = 1e-7"))
    };
    for family in ["normal", "lognormal", "gumbel", "weibull", "uniform"] {
        let found = failure(&study([5.0, 1.0], family)).1.sensitivity.as_ref().unwrap()["x"];
        for (found, [below, above]) in
            [(found.mean, [[4.999, 1.0], [5.001, 1.0]]), (found.std, [[5.0, 0.999], [5.0, 1.001]])]
        {
            let [below, above] =
                [below, above].map(|parameters| failure(&study(parameters, family)).0.probability.unwrap());
            assert!((found.unwrap() * 0.002 / (above - below) - 1.0).abs() < 1e-4, "{family}");
        }
    }
}

#[test]
fn a_zero_gradient_a_saddle_or_a_far_local_minimum_does_not_end_the_search() {
    for (limit, expected, points) in [
        ("x1 * x2 > 4.5", 3.0, 2),
        ("sqrt(x1^2 + 4 * x2^2) > 5", 2.5, 2),
        ("x1^3 > 8", 2.0, 1),
        ("x1^2 + x2 > 8", 7.75f64.sqrt(), 2),
        ("min(8 - x1^2 - x2, 6 - x1 / 5 - x2) < 0", 7.75f64.sqrt(), 3),
        ("exp(8 * x1) > 1e12", 1e12f64.ln() / 8.0, 1),
        ("ln(4 - x1) + 0 * x2 < 0", 3.0, 1),
        // The least of (3 + 5 t^2)^2 + (1 - t)^2 is at t = 0.032204.
        ("x1 - 5 * (x2 - 1)^2 > 3", 3.157_177, 1),
    ] {
        let result = run(&normal_study(2, limit, "form", ""));
        let search = failure(&result).1;
        assert!(search.beta.is_some_and(|beta| (beta - expected).abs() < 1e-4), "{limit}: {search:?}");
        assert!(search.other_design_points.len() < points, "{limit}: {search:?}");
        assert_eq!(search.other_design_points.is_empty(), points == 1, "{limit}");
    }
}

#[test]
fn a_saddle_is_found_on_a_model_too_with_no_survey() {
    let normal = "{ distribution = \"normal\", mean = 0, std = 1 }";
    let files = small_package()
        .edited("study.toml", "[variables]", &format!("[variables]\nx1 = {normal}\nx2 = {normal}"))
        .edited("study.toml", "junction + 0.1 * board > 390 + 0.01 * air", "x1^2 + x2 + 0 * junction > 4");
    assert!((beta(&files.method("form", "")) - 3.75f64.sqrt()).abs() < 1e-4);
}

#[test]
fn beta_is_negative_when_the_origin_fails_and_far_tails_keep_their_digits() {
    for (limit, expected) in [("x1 + x2 < 2", -std::f64::consts::SQRT_2), ("x1 > 0", 0.0), ("x2 < -20", 20.0)] {
        for kind in ["form", "sorm"] {
            let result = run(&normal_study(2, limit, kind, ""));
            let (failure, search) = failure(&result);
            assert!(
                (search.beta.unwrap() - expected).abs() < 1e-9
                    && (failure.probability.unwrap() / tail(expected) - 1.0).abs() < 1e-7
            );
        }
    }
}

#[test]
fn with_no_design_point_there_is_no_probability() {
    for (limit, kind) in
        [("sin(x1) > 2", "form"), ("sin(x1) > 2", "sorm"), ("exp(x1) > 0", "sorm"), ("min(x1, x2) > 2", "sorm")]
    {
        let result = run(&normal_study(2, limit, kind, ""));
        assert_eq!((result.converged, result.stop_reason), (false, StopReason::NoDesignPoint), "{limit}");
        let (failure, search) = failure(&result);
        assert_eq!((failure.probability, search.beta, result.findings.system.unwrap().union_bound), (None, None, None));
        assert!(result.findings.warnings.iter().any(|warning| warning.contains("has no design point")));
    }
    assert!(drive(&normal_study(1, "ln(x1 - 1) > 0", "form", ""), 1, 1).err().unwrap().contains("is not a number"));
}

#[test]
fn sorm_finds_a_paraboloids_curvatures_and_improves_on_form() {
    let result = run(&normal_study(3, "(x1 + x2) / sqrt(2) - 0.1 * (x1 - x2)^2 + 0.05 * x3^2 > 3", "sorm", ""));
    let (failure, _) = failure(&result);
    let second = failure.second_order.as_ref().unwrap();
    assert!((second.curvatures[0] + 0.1).abs() < 1e-6 && (second.curvatures[1] - 0.4).abs() < 1e-6);
    assert!((failure.probability.unwrap() * (0.7f64 * 2.2).sqrt() / tail(3.0) - 1.0).abs() < 1e-6);

    let nodes = || {
        (-80..=80)
            .map(|step| f64::from(step) / 10.0)
            .map(|u| (u, (-u * u / 2.0).exp() / std::f64::consts::TAU.sqrt() / 10.0))
    };
    let exact: f64 =
        nodes().flat_map(|a| nodes().map(move |b| a.1 * b.1 * tail(3.0 + 0.2 * a.0 * a.0 - 0.05 * b.0 * b.0))).sum();
    let errors = [second.form, second.breitung, second.hohenbichler, second.tvedt]
        .map(|found| (found.unwrap() / exact - 1.0).abs());
    assert!(errors.is_sorted_by(|worse, better| worse > better) && errors[3] < 0.002, "{errors:?}");
    let hazard = (-4.5f64).exp() / std::f64::consts::TAU.sqrt() / tail(3.0);
    assert!(
        (second.hohenbichler.unwrap() * ((1.0 - 0.1 * hazard) * (1.0 + 0.4 * hazard)).sqrt() / tail(3.0) - 1.0).abs()
            < 1e-6
    );
}

#[test]
fn a_limit_that_wraps_around_the_origin_is_warned_of_by_form_and_refused_by_sorm() {
    let [form, sorm] = ["form", "sorm"].map(|kind| run(&normal_study(3, "x1^2 + x2^2 + x3^2 > 16", kind, "")));
    assert!(form.findings.warnings.iter().any(|warning| warning.contains("is far from its approximation")));
    assert_eq!((sorm.stop_reason, failure(&sorm).0.probability), (StopReason::TooCurved, None));
}

#[test]
fn the_five_gradient_kinds_agree_on_a_nonlinear_package_and_count_their_solves() {
    let results = ["adjoint", "semi_analytic_complex", "semi_analytic", "complex_step", "central_difference"]
        .map(|kind| run(&small_package().method("form", &format!("gradient = \"{kind}\""))));
    let (first, points) = (failure(&results[0]).1, results[0].findings.evaluations);
    // A line of the check takes one solve, with no gradient.
    let lines = first.check.unwrap().lines;
    for (result, solves_at_a_point) in results.iter().zip([1, 1, 1, 7, 13]) {
        let search = failure(result).1;
        assert!((search.beta.unwrap() - first.beta.unwrap()).abs() < 1e-7);
        let shares = search.importance.iter().flatten().zip(first.importance.iter().flatten());
        assert!(shares.map(|(a, b)| (a.1 - b.1).abs()).sum::<f64>() < 1e-5);
        assert_eq!(result.findings.evaluations, (points - lines) * solves_at_a_point + lines);
    }
}

/// Problems 31, 24 and 57 of the TNO reliability benchmark, with its probabilities.
#[test]
fn an_approximation_that_the_limit_belies_is_warned_of_with_what_was_checked() {
    let rp57 = "min(max(-x1^2 + x2^3 + 3, 2 - x1 - 8 * x2), (x1 + 3)^2 + (x2 + 3)^2 - 4) < 0";
    for (limit, exact) in [
        ("2 - x2 + 256 * x1^4 < 0", 3.226e-3),
        ("2.5 - 0.2357 * 3 * (x1 - x2) + 0.00463 * 81 * (x1 + x2)^4 < 0", 2.86e-3),
        (rp57, 2.84e-2),
    ] {
        for kind in ["form", "sorm"] {
            let result = run(&normal_study(2, limit, kind, ""));
            let (failure, search) = failure(&result);
            let is_right = failure.probability.is_some_and(|found| (0.67..1.5).contains(&(found / exact)));
            assert!(is_right || !result.findings.warnings.is_empty(), "{kind}, {limit}: {failure:?}");
            if let (Some(check), Some(_)) = (search.check, search.beta) {
                assert!((check.probability.unwrap() / exact - 1.0).abs() < 0.1 && check.samples > 0, "{check:?}");
            }
        }
    }
}

#[test]
fn on_a_model_the_check_takes_two_solves_where_the_limit_is_flat_and_warns_where_it_is_not() {
    let normal = "{ distribution = \"normal\", mean = 0, std = 1 }";
    let on_a_model = |limit: &str| {
        let files = small_package()
            .edited("study.toml", "[variables]", &format!("[variables]\nx1 = {normal}\nx2 = {normal}"))
            .edited("study.toml", "junction + 0.1 * board > 390 + 0.01 * air", &format!("{limit} < 0 * junction"));
        run(&files.method("form", ""))
    };
    let flat = on_a_model("2 - x2 + 0.3 * x1");
    assert!(flat.findings.warnings.is_empty() && failure(&flat).1.check.unwrap().lines == 2);
    let narrow = on_a_model("2 - x2 + 256 * x1^4");
    let [low, high] = failure(&narrow).1.check.unwrap().interval.unwrap();
    assert!((low..high).contains(&3.226e-3), "{low} to {high}");
    assert!(narrow.findings.warnings[0].contains("is far from its approximation"), "{:?}", narrow.findings.warnings);
}
