//! Reading studies: both syntaxes, `extends`, the input hash, and where errors point.

use bytes::Bytes;
use serde_json::json;
use wearout_proto::{InputErrors, Submission};
use wearout_testing::STANDARD;

const PLAIN: &str = r#"[variables]
x = { distribution = "normal", mean = 0.0, std = 1.0 }
y = { distribution = "uniform", min = 0, max = 2 }

[failure]
g = "x > y"

[method]
kind = "monte_carlo"
samples = 1000
"#;

const CHIP: &str = r#"[model]
kind = "power_grid"
floorplan = "a.flp"
power = "a.ptrace"
electromigration = { a = 1e10, temperature = 373.0 }

[method]
kind = "wearout"
extra_margins = [
  0,
  1,
]
"#;

/// The first file is the study.
fn read(files: &[(&str, &str)]) -> Result<Submission, InputErrors> {
    Submission::read(&STANDARD, files[0].0, files[0].1.as_bytes(), &mut |name| {
        let found = files.iter().find(|(known, _)| *known == name);
        found.map(|(_, text)| Bytes::from(text.to_string())).ok_or("no such file".to_owned())
    })
}

fn error(study: &str) -> String {
    read(&[("s.toml", study), ("a.flp", ""), ("a.ptrace", "")]).expect_err("an invalid study").to_string()
}

#[test]
fn syntax_key_order_and_spelling_of_numbers_leave_the_hash_alone() {
    let json = r#"{"method": {"samples": 1e3, "kind": "monte_carlo"}, "failure": {"g": "x > y"}, "name": null,
        "variables": {"y": {"max": 2.0, "min": 0, "distribution": "uniform"},
                      "x": {"distribution": "normal", "mean": 0, "std": 1}}}"#;
    let digest = |name, text: &str| read(&[(name, text)]).unwrap().inputs.digest(&STANDARD).unwrap();
    assert_eq!(digest("s.toml", PLAIN), digest("s.json", json));
    assert_ne!(digest("s.toml", PLAIN), digest("s.toml", &PLAIN.replace("1000", "1001")));
}

#[test]
fn hashes_follow_the_contents_of_files_and_not_their_names() {
    let inputs =
        |study: &str, name, content| read(&[("s.toml", study), (name, content), ("a.ptrace", "")]).unwrap().inputs;
    let first = inputs(CHIP, "a.flp", "1");
    assert_eq!(first.digest(&STANDARD), inputs(&CHIP.replace("a.flp", "b.flp"), "b.flp", "1").digest(&STANDARD));
    assert_ne!(first.digest(&STANDARD), inputs(CHIP, "a.flp", "2").digest(&STANDARD));
    assert_ne!(first.model_digest(&STANDARD), inputs(CHIP, "a.flp", "2").model_digest(&STANDARD));
    assert_eq!(
        first.model_digest(&STANDARD),
        inputs(&format!("seed = 4\n{CHIP}"), "a.flp", "1").model_digest(&STANDARD)
    );
    let celsius = format!("units.temperature = \"C\"\n{CHIP}");
    assert_ne!(first.model_digest(&STANDARD), inputs(&celsius, "a.flp", "1").model_digest(&STANDARD));
}

#[test]
fn extends_merges_tables_and_replaces_the_method_and_each_variable() {
    let child = "extends = \"base.toml\"\nvariables.y = { distribution = \"exponential\", mean = 1 }\n\
                 failure.h = \"y > 1\"\nmethod.kind = \"evaluate\"";
    let study = read(&[("s.toml", child), ("base.toml", PLAIN)]).unwrap().inputs.study;
    assert_eq!(
        study,
        json!({
            "variables": {
                "x": { "distribution": "normal", "mean": 0, "std": 1 },
                "y": { "distribution": "exponential", "mean": 1 },
            },
            "failure": { "g": "x > y", "h": "y > 1" },
            "method": { "kind": "evaluate" },
        })
    );
}

#[test]
fn paths_are_relative_to_the_file_that_holds_them() {
    let child = r#"{"extends": "../lib/base.toml", "model": {"power": "./own.ptrace", "electromigration": {"a": 2}}}"#;
    let files = [("s.json", child), ("../lib/base.toml", CHIP), ("../lib/a.flp", "f"), ("own.ptrace", "p")];
    let submission = read(&files).unwrap();
    assert_eq!(submission.inputs.files.keys().collect::<Vec<_>>(), ["../lib/a.flp", "own.ptrace"]);
    assert_eq!(submission.inputs.study["model"]["electromigration"], json!({ "a": 2, "temperature": 373 }));
}

#[test]
fn an_error_in_an_extended_study_names_that_file() {
    let files = [("s.toml", "extends = \"b.toml\""), ("b.toml", &PLAIN.replace("std = 1.0", "std = -1"))];
    assert!(read(&files).unwrap_err().to_string().starts_with("b.toml:2: variables.x.std: found -1"));
    let files = [("s.toml", "extends = \"b.toml\""), ("b.toml", "\nextends = \"s.toml\"")];
    assert!(read(&files).unwrap_err().to_string().starts_with("b.toml:2: extends: the studies extend one another"));
}

#[test]
fn errors_give_file_line_and_cause() {
    for (study, from, to, expected) in [
        (PLAIN, "samples", "sampels", "s.toml:10: method: unknown key \"sampels\"; did you mean \"samples\"?"),
        (PLAIN, "[failure]", "[failures]", "s.toml:5: unknown key \"failures\"; did you mean \"failure\"?"),
        (PLAIN, "1000", "\"many\"", "s.toml:10: method.samples: found the text \"many\"; expected a whole number"),
        (PLAIN, "1000", "10.5", "s.toml:10: method.samples: found 10.5; expected a whole number"),
        (PLAIN, "1000", "0", "s.toml:10: method.samples: found 0; expected 1 to"),
        (PLAIN, "1000", "9\nrelative_error = 0.1", "s.toml:10: method.samples: give either"),
        (PLAIN, "samples = 1000", "confidence = 95", "s.toml:10: method.confidence: found 95; expected a fraction"),
        (PLAIN, "monte_carlo", "montecarlo", "s.toml:9: method.kind: unknown value \"montecarlo\"; did you mean"),
        (PLAIN, "kind = \"monte_carlo\"", "", "s.toml:8: method: missing key \"kind\""),
        (PLAIN, "\"normal\"", "\"gauss\"", "s.toml:2: variables.x.distribution: unknown value \"gauss\""),
        (PLAIN, ", std = 1.0", "", "s.toml:2: variables.x: missing key \"std\""),
        (PLAIN, "1.0", "nan", "s.toml:2: found nan; expected a finite number"),
        (PLAIN, "\"normal\"", "\"lognormal\"", "s.toml:2: variables.x.mean: found 0; expected a number above 0"),
        (PLAIN, "max = 2", "max = 0", "s.toml:3: variables.y.max: found 0; expected a number above min"),
        (PLAIN, "max = 2", "max = 2, mean = 1", "s.toml:3: variables.y.mean: not used"),
        (PLAIN, "x > y", "x > z", "s.toml:6: failure.g: unknown name \"z\""),
        (PLAIN, "g = \"x > y\"", "", "s.toml:8: method: monte_carlo needs a [failure] table"),
        (PLAIN, "y\"\n", "y\n", "s.toml:6: "),
        (CHIP, "a.flp", "b.flp", "s.toml:3: model.floorplan: cannot read \"b.flp\": no such file"),
        (CHIP, "  1,", "  -1,", "s.toml:11: method.extra_margins.1: found -1"),
        (CHIP, "a = 1e10, ", "", "s.toml:5: model.electromigration: give either \"a\""),
        (CHIP, "373.0", "-1", "s.toml:5: model.electromigration.temperature: found -1"),
        (CHIP, "{ a = 1e10, temperature = 373.0 }", "[1, 2]", "found an array; expected a table"),
    ] {
        let message = error(&study.replace(from, to));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_sweep_expands_with_its_last_key_fastest_and_brings_its_files() {
    let study =
        format!("{CHIP}[sweep]\n\"model.floorplan\" = [\"a.flp\", \"b.flp\"]\nmodel.electromigration.a = [1, 2, 3]");
    let files = [("lib/s.toml", study.as_str()), ("lib/a.flp", "a"), ("lib/b.flp", "b"), ("lib/a.ptrace", "")];
    let parts = read(&files).unwrap().inputs.parts().unwrap().unwrap();
    assert_eq!(parts.count(), 6);
    assert_eq!(json!(parts.settings(4)), json!({ "model.floorplan": "lib/b.flp", "model.electromigration.a": 2 }));
    let part = parts.inputs(4, &STANDARD).unwrap();
    assert_eq!(part.study["model"]["electromigration"], json!({ "a": 2, "temperature": 373 }));
    assert_eq!(part.files.keys().collect::<Vec<_>>(), ["lib/a.ptrace", "lib/b.flp"]);
}

#[test]
fn every_combination_of_a_sweep_is_checked() {
    let many = format!("[{}]", ["1"; 40].join(","));
    for (sweep, expected) in [
        ("\"variables.x.std\" = [1,\n-1]", "s.toml:13: variables.x.std: found -1"),
        ("\"variables.x.sdt\" = [1]", "s.toml:12: variables.x: unknown key \"sdt\"; did you mean \"std\"?"),
        ("\"variables.xx\" = [1]", "s.toml:12: sweep.variables.xx: unknown variable \"xx\""),
        ("seed = 1", "s.toml:12: sweep.seed: expected an array"),
        ("seed = []", "at least one value"),
        ("\"method.samples.x\" = [1]", "has no place for \"x\""),
        ("\"variables.x\" = [1]\n\"variables.x.std\" = [1]", "overlaps the swept key"),
        (&format!("seed = {many}\n\"method.samples\" = {many}"), "limit of 1000 combinations"),
    ] {
        let message = error(&format!("{PLAIN}[sweep]\n{sweep}"));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn correlations_are_checked() {
    for (entries, expected) in [
        (r#"{ between = ["x", "z"], rho = 0.5 }"#, "unknown variable \"z\""),
        (r#"{ between = ["x", "x"], rho = 0.5 }"#, "with itself"),
        (r#"{ between = ["x", "y"], rho = 1.0 }"#, "below 1"),
        (r#"{ between = ["x", "y", "x"], rho = 0.5 }"#, "found 3 entries; expected 2"),
        (r#"{ between = ["x", "y"], rho = 0.5 }, { between = ["y", "x"], rho = 0.1 }"#, "given twice"),
    ] {
        let message = error(&format!("correlations = [{entries}]\n{PLAIN}"));
        assert!(message.starts_with("s.toml:1: correlations.") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_bad_method_does_not_hide_a_bad_failure() {
    let message = error(&PLAIN.replace("monte_carlo", "guess").replace("x > y", "xx > y"));
    assert_eq!(message.lines().count(), 2);
    assert!(message.contains("\"guess\"") && message.contains("\"xx\""), "{message}");
}

#[test]
fn json_errors_have_lines_too() {
    for (study, expected) in [
        ("{\n\"method\": {\n\"kind\": \"evaluate\",\n\"x\": 1}}", "s.toml:4: method: unknown key \"x\""),
        ("{\"seed\": 1,\n\"seed\": 2}", "s.toml:2: duplicate key \"seed\""),
        ("{\"seed\": 1\n\"name\": 2}", "s.toml:1: Expected comma"),
    ] {
        assert!(error(study).starts_with(expected), "{}", error(study));
    }
}

#[test]
fn endless_nesting_is_an_error_and_not_a_crash() {
    for study in [format!("{{\"a\": {}", "[".repeat(100_000)), format!("a = {}", "[".repeat(100_000))] {
        assert!(error(&study).starts_with("s.toml:1: "));
    }
    assert!(error(&format!("{}b = 1", "a.".repeat(100_000))).starts_with("s.toml:1: "));
}
