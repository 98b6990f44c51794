//! Every method gives the nominal values that `evaluate` does.

use wearout_testing::linear_package;

use crate::{life, normal_study, run};

#[test]
fn a_model_s_nominal_values_are_those_of_evaluate() {
    let package = linear_package().edited("study.toml", "[failure]", "[outputs]\nrise = \"junction - air\"\n[failure]");
    let methods = [("form", ""), ("monte_carlo", "samples = 50"), ("hybrid", "samples = 1000")];
    for (files, methods) in [(package, &methods[..]), (life::logged(), &methods[1..2])] {
        let exact = run(&files.clone().method("evaluate", "")).findings;
        assert!(!exact.outputs.is_empty());
        for (kind, keys) in methods {
            let found = run(&files.clone().method(kind, keys)).findings;
            assert_eq!((&found.outputs, &found.limit_states), (&exact.outputs, &exact.limit_states), "{kind}");
        }
    }
}

#[test]
fn a_formula_has_its_margin_at_the_means_unless_that_is_no_number() {
    let state = run(&normal_study(2, "x1 + x2 > 3", "form", "")).findings.limit_states["g"];
    assert_eq!((state.fails, state.margin), (false, Some(3.0)));
    let undefined = normal_study(2, "x1 / x2 > 3", "monte_carlo", "samples = 100");
    assert!(run(&undefined).findings.limit_states.is_empty());
}
