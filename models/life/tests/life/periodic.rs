//! Lives under a history that repeats, and the warning when a study does not say whether it does.

use wearout_testing::StudyFiles;

use crate::{LOG, assert_close, report, study};

const CUBED: &str = "law = \"coffin_manson\"\na = 1\nexponent = 3\n";

fn saying(periodic: &str, files: &StudyFiles) -> (f64, Vec<String>) {
    let (life, warnings) = report(&files.clone().edited("study.toml", "periodic = false", periodic)).expect("a life");
    (life.damage, warnings)
}

#[test]
fn a_log_that_leaves_cycles_open_is_warned_of_until_the_study_says_which_it_means() {
    let files = study(&format!("{LOG}{CUBED}"), "t,T\n0,75\n60,125\n120,25\n180,75");
    assert_eq!(saying("periodic = true", &files), (1e6, Vec::new()));
    assert_eq!(saying("periodic = false", &files), (6.25e5, Vec::new()));
    let (damage, warnings) = saying("", &files);
    assert_eq!(damage, 6.25e5);
    assert!(
        matches!(&warnings[..], [only] if only.contains("1.60 times shorter; set periodic = true")),
        "{warnings:?}"
    );

    let closed = study(&format!("{LOG}{CUBED}"), "t,T\n0,20\n1,80\n2,30\n3,90\n4,20");
    assert_eq!(saying("", &closed), saying("periodic = true", &closed));
}

/// A cube of time constant 2 s that would settle 40 K above the air. It is heated for the first of every `end` seconds.
fn pulsed(end: u32, h: u32) -> StudyFiles {
    let model = format!(
        "[model]\nkind = \"package\"\nmax_step = 1\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [1, 1, 1] }}]\n\
         materials.m = {{ conductivity = 1e8, density = 2, specific_heat = 1 }}\nprobes.t.mean = \"m\"\n\
         time = {{ end = {end}, steps = {}, initial = 25 }}\nconvection = [{{ on = \"m:z-\", h = {h}, ambient = 25 }}]\n\
         heat = [{{ in = \"m\", power = {{ file = \"t.csv\" }} }}]",
        1024 * end
    );
    study(&format!("temperature.probe = \"t\"\n{CUBED}{model}"), &format!("t,P\n0,40\n1.0001,40\n1.0002,0\n{end},0"))
}

#[test]
fn a_life_from_a_probe_is_that_of_the_periodic_state() {
    let (damage, warnings) = saying("periodic = true", &pulsed(2, 1));
    assert_close(damage, (40.0 * 0.25f64.tanh()).powi(3), 2e-3);
    assert!(warnings.is_empty());

    assert!(matches!(&saying("", &pulsed(2, 1)).1[..], [only] if only.contains("set periodic = true")));
    // It cools down fully within a pass, so every pass is like the first.
    assert!(saying("", &pulsed(20, 1)).1.is_empty());
    assert!(matches!(&saying("", &pulsed(2, 0)).1[..], [only] if only.contains("later passes differ")));
}

#[test]
fn the_bins_hold_every_cycle_and_all_of_the_damage() {
    // Far more small cycles than the list has room for, under a few large ones.
    let swing = |at: u32| if at.is_multiple_of(1000) { 96.0 } else { 1.0 + f64::from(at) / 8192.0 };
    let rows: String = (0..8000).map(|at| format!("{},20\n{},{}\n", 2 * at, 2 * at + 1, 20.0 + swing(at))).collect();
    let (life, _) = report(&study(&format!("{LOG}{CUBED}"), &format!("t,T\n{rows}16000,20"))).unwrap();
    let bins = life.by_range.unwrap();
    assert_eq!((life.cycles.len(), bins.count[0], bins.count[23], bins.edges[24]), (2000, 7992.0, 8.0, 96.0));
    assert_close(bins.damage.iter().sum(), life.damage, 1e-12);
    assert_eq!(bins.damage[23], 8.0 * 96f64.powi(3));
}
