//! Fails when the bits of a kind change and its version of the numerics does not.
//!
//! A kind's folder has studies in `bits/`. Beside them, `digests.txt` has a digest of each study's batches, final state
//! and samples, under the version that gave them. After raising a version, run with `WEAROUT_RECORD_BITS=1`. That never
//! replaces a digest under its own version.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use wearout_proto::{Digest, Kinds, NUMERICS};
use wearout_testing::{STANDARD, StudyFiles};

use crate::drive;

const DECIMALS_ON_ANY_CPU: usize = 5;

fn entries(folder: &Path) -> BTreeSet<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.expect("an entry").path()).collect()
}

/// Each study's path, and its text with every file beside it.
fn studies() -> Vec<(PathBuf, StudyFiles)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |path: &Path| std::fs::read_to_string(path).expect("a text file");
    let mut studies = Vec::new();
    for kind in entries(&root.join("src")).into_iter().chain(entries(&root.join("../models"))) {
        let files = entries(&kind.join("bits"));
        for path in files.iter().filter(|path| path.extension().is_some_and(|extension| extension == "toml")) {
            let add = |study: StudyFiles, file: &PathBuf| {
                study.with(&file.file_name().unwrap_or_default().to_string_lossy(), &read(file))
            };
            studies.push((path.clone(), files.iter().fold(StudyFiles::new(&read(path)), add)));
        }
    }
    studies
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
    assert_eq!(drive(files, 7, 3).expect("a result").result, finished.result, "the order of work changed a result");
    let findings = &finished.result.findings;
    let probabilities: Vec<_> = findings.failure.values().map(|failure| failure.probability).collect();
    let lives: Vec<_> = findings.lifetimes.iter().map(|life| life.mttf).collect();
    let answers = json!([findings.outputs, findings.histories, probabilities, lives, findings.evaluations]);
    let all = json!([answers, finished.batches, finished.state, finished.rows]);
    [("any".to_owned(), digest(&answers, DECIMALS_ON_ANY_CPU)), (instruction_set(), digest(&all, 16))]
}

#[test]
fn bits_change_only_with_the_version_of_the_numerics() {
    let (mut kinds, mut faults) = (BTreeSet::from(["external"]), Vec::new());
    for (path, files) in studies() {
        let (name, list) = (path.file_stem().unwrap().to_string_lossy(), path.with_file_name("digests.txt"));
        let mut recorded = std::fs::read_to_string(&list).unwrap_or_default();
        let study = files.submission().unwrap().study;
        kinds.extend(study.model.iter().map(|model| model.kind()).chain([study.method.kind()]));
        for (cpu, found) in digests(&files) {
            let key = format!("{name} {} {cpu} ", study.numerics());
            match recorded.lines().find_map(|line| line.strip_prefix(&key)) {
                Some(expected) if expected == found => {}
                Some(_) => faults.push(format!("{key}gives other bits; raise the version of what changed")),
                None if std::env::var_os("WEAROUT_RECORD_BITS").is_some() => {
                    recorded += &format!("{key}{found}\n");
                    std::fs::write(&list, &recorded).unwrap();
                }
                // Written past the test harness, which would hide it.
                None if cpu != "any" => {
                    writeln!(std::io::stderr(), "no bits are recorded for {cpu}; {name} is held to its digits").unwrap()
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
