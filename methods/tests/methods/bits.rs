//! Fails when the bits of a kind change and its version of the numerics does not.
//!
//! `bits.txt` has a digest of each study's batches, final state and samples, under the version that gave them.
//! After raising a version, run with `WEAROUT_RECORD_BITS=1`. That never replaces a digest under its own version.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use serde_json::{Value as Json, json};
use wearout_proto::{Digest, Kinds, NUMERICS};
use wearout_testing::STANDARD;
use wearout_testing::{Chip, StudyFiles, linear_package, small_package};

use crate::{drive, life, monte_carlo, normal_study};

const DECIMALS_ON_ANY_CPU: usize = 5;

fn studies() -> Vec<(&'static str, StudyFiles)> {
    let chip = || Chip { sites: [6, 5], interval: 2 }.study();
    let regions = |kind, keys| normal_study(3, "min(3 - x1 + 0.1 * x3^2, 4 * (3.2 - x2) - sin(x3)) < 0", kind, keys);
    let variables = "a = { distribution = \"gumbel\", mean = 1, std = 1 }\nb = { distribution = \"weibull\", mean = 2, std = 1 }\n\
                     c = { distribution = \"lognormal\", mean = 1, std = 0.3, max = 2 }";
    let in_time = |keys: &str| {
        let capacity = "materials.pad.density = 2000\nmaterials.pad.specific_heat = 900\nmaterials.die.density = 2300\n\
                        materials.die.specific_heat = 700\ntime = { end = 2, steps = 8, initial = 300 }";
        linear_package().model(&format!("{capacity}\n{keys}"))
    };
    vec![
        ("evaluate", normal_study(2, "exp(x1 + 0.3) > x2 + 7", "evaluate", "")),
        ("monte_carlo", monte_carlo::study(variables, "g = \"a * b * c > 9\"", "samples = 500")),
        ("form", regions("form", "")),
        ("sorm", regions("sorm", "")),
        ("importance", regions("importance", "samples = 500")),
        ("subset", regions("subset", "samples = 500\npilot_samples = 400")),
        ("hybrid", regions("hybrid", "samples = 20000")),
        ("hybrid-by-importance", regions("hybrid", "sampling = \"importance\"\nsamples = 2000")),
        ("life", life::logged().method("monte_carlo", "samples = 20")),
        ("power_grid", chip()),
        ("wearout", chip().wearout("extra_margins = [0, 1]\nsamples = 30")),
        ("package", small_package()),
        ("package-form", small_package().method("form", "")),
        ("package-in-time", in_time("")),
        ("package-reduced", in_time("reduction.method = \"prima\"")),
        ("package-periodic", in_time("").edited("study.toml", "units", "periodic = true\nunits")),
    ]
}

/// Its keys and numbers. The wording of a warning may change freely.
fn flatten(json: &Json, digits: usize, text: &mut String) {
    match json {
        Json::Number(number) => *text += &format!("{:.digits$e} ", number.as_f64().unwrap_or_default()),
        Json::Array(items) => items.iter().for_each(|item| flatten(item, digits, text)),
        Json::Object(entries) => entries.iter().for_each(|(key, value)| {
            *text += key;
            flatten(value, digits, text);
        }),
        Json::Null | Json::Bool(_) | Json::String(_) => {}
    }
}

/// Where results may differ in their last bits from one to another.
fn instruction_set() -> String {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f") {
        return "avx512".to_owned();
    }
    std::env::consts::ARCH.to_owned()
}

fn digest(json: &Json, digits: usize) -> String {
    let mut text = String::new();
    flatten(json, digits, &mut text);
    Digest::of(text.as_bytes()).as_str()[..16].to_owned()
}

/// Of the answers, rounded, which holds on any CPU; and of every bit, which holds for one instruction set.
fn digests(files: &StudyFiles) -> [(String, String); 2] {
    let finished = drive(files, 1, 1).expect("a result");
    let findings = &finished.result.findings;
    let probabilities: Vec<_> = findings.failure.values().map(|failure| failure.probability).collect();
    let lives: Vec<_> = findings.lifetimes.iter().map(|life| life.mttf).collect();
    let answers = json!([findings.outputs, findings.histories, probabilities, lives, findings.evaluations]);
    let all = json!([answers, finished.batches, finished.state, finished.rows]);
    [("any".to_owned(), digest(&answers, DECIMALS_ON_ANY_CPU)), (instruction_set(), digest(&all, 16))]
}

#[test]
fn bits_change_only_with_the_version_of_the_numerics() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/methods/bits.txt");
    let mut recorded = std::fs::read_to_string(&path).unwrap();
    let (mut kinds, mut faults) = (BTreeSet::from(["external"]), Vec::new());
    for (name, files) in studies() {
        let study = files.submission().unwrap().study;
        kinds.extend(study.model.iter().map(|model| model.kind()).chain([study.method.kind()]));
        for (cpu, found) in digests(&files) {
            let key = format!("{name} {} {cpu} ", study.numerics());
            match recorded.lines().find_map(|line| line.strip_prefix(&key)) {
                Some(expected) if expected == found => {}
                Some(_) => faults.push(format!("{key}gives other bits; raise the version of what changed")),
                None if std::env::var_os("WEAROUT_RECORD_BITS").is_some() => {
                    recorded += &format!("{key}{found}\n");
                    std::fs::write(&path, &recorded).unwrap();
                }
                None if cpu != "any" && !recorded.contains(&format!(" {cpu} ")) => {
                    // Past the test harness, which would hide it.
                    writeln!(std::io::stderr(), "no bits are recorded for {cpu}; {name} is held to its digits")
                        .unwrap();
                }
                None => faults.push(format!("{key}is a new version; record it with WEAROUT_RECORD_BITS=1")),
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    // An external solver's numbers are its own.
    let models = STANDARD.models().into_iter().map(|kind| (kind.name, kind.numerics));
    let all: Vec<_> = models.chain(STANDARD.methods().into_iter().map(|kind| (kind.name, kind.numerics))).collect();
    assert_eq!(kinds, all.iter().map(|(name, _)| *name).collect());
    assert_eq!(all.iter().map(|(_, numerics)| *numerics).max(), Some(NUMERICS));
}
