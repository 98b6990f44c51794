//! A damage under each method, and the distribution of life, where both are lognormal.

use wearout_model::Halt;
use wearout_proto::result::Findings;
use wearout_testing::{MemoryWorker, STANDARD, StudyFiles};

use crate::{run, tail};

/// One cycle of 100 K, whose life is lognormal with a mean of 1000 passes.
pub(crate) fn logged() -> StudyFiles {
    StudyFiles::new(
        "units.temperature = \"C\"\n[variables]\na = { distribution = \"lognormal\", mean = 1e9, std = 4e8 }\n\
         [life.damage]\ntemperature.file = \"log.csv\"\nlaw = \"coffin_manson\"\na = \"a\"\nexponent = 3\nvalid.range = [20, 80]\n\
         [failure]\nearly = \"400 * damage > 1\"\n[method]\nkind = \"evaluate\"\n",
    )
    .with("log.csv", "t,T\n0,20\n30,120\n60,20")
}

/// The life at a standard normal number.
fn passes(u: f64) -> f64 {
    1e3 * (u * 1.16f64.ln().sqrt()).exp() / 1.16f64.sqrt()
}

#[test]
fn every_method_takes_a_damage_in_its_failure() {
    let exact = tail((passes(0.0) / 400.0).ln() / 1.16f64.ln().sqrt());
    for kind in ["monte_carlo", "form", "sorm", "importance", "subset", "hybrid"] {
        let result = run(&logged().method(kind, ""));
        let Findings { failure, life, warnings, .. } = &result.findings;
        let tolerance = if failure["early"].interval.is_some() { 0.1 } else { 1e-3 };
        assert!(
            result.converged && (failure["early"].probability.unwrap() / exact - 1.0).abs() < tolerance,
            "{kind}: {failure:?}"
        );
        assert!((life["damage"].passes.unwrap() - 1e3).abs() < 1e-9 && life["damage"].pass_seconds == Some(60.0));
        assert!(
            matches!(&warnings[..], [only] if only.contains("1 of 1 cycles have a range outside 20 to 80")),
            "{kind}: {warnings:?}"
        );
    }
}

#[test]
fn the_intervals_of_b1_b10_b50_and_the_mean_cover_their_exact_values() {
    let exact = [-2.326_347_874, -1.281_551_566, 0.0].map(passes);
    let mut covered = [0; 4];
    for seed in 0..100 {
        let files = logged().edited("study.toml", "[failure]\nearly = \"400 * damage > 1\"\n", "");
        let files = files.edited("study.toml", "[variables]", &format!("seed = {seed}\n[variables]"));
        let findings = run(&files.method("monte_carlo", "samples = 2000")).findings;
        let damage = &findings.distributions["damage"];
        assert!(findings.system.is_none() && damage.histogram.counts.iter().sum::<u64>() == 2000);
        assert!((damage.std.unwrap() / damage.mean / 0.4 - 1.0).abs() < 0.15);
        let lives = findings.life["damage"].quantiles.iter().map(|quantile| quantile.interval).zip(exact);
        for (count, (interval, exact)) in covered.iter_mut().zip(lives.chain([(damage.interval, 1.16e-3)])) {
            let [low, high] = interval.unwrap();
            assert!(high < 1.4 * low);
            *count += u32::from((low..=high).contains(&exact));
        }
    }
    assert!(covered.iter().all(|&count| count >= 90), "{covered:?}");
}

#[test]
fn parts_that_take_no_damage_have_no_life_quantile() {
    let elastic = "law = \"coffin_manson_strain\"\nstrain = \"range - a / 7e6\"";
    let files =
        logged().edited("study.toml", "law = \"coffin_manson\"", elastic).method("monte_carlo", "samples = 5000");
    let findings = run(&files).findings;
    let lives: Vec<bool> = findings.life["damage"].quantiles.iter().map(|quantile| quantile.passes.is_some()).collect();
    assert_eq!(lives, [true, true, false]);
    assert_eq!(findings.distributions["damage"].histogram.edges[..2], [0.0; 2]);
}

#[test]
fn a_study_begun_without_sketches_finishes_without_distributions() {
    use wearout_methods::{Job, Next};
    use wearout_proto::api::Outcome;

    const UNIT: &str = "%%MatrixMarket matrix array real general\n1 1\n1\n";
    const STUDY: &str = r#"variables.watts = { distribution = "normal", mean = 1, std = 0.1 }
method = { kind = "monte_carlo", samples = 5 }
[model]
kind = "package"
matrices = { conductance = [{ file = "k.mtx" }], ambient = 300, loads = [{ file = "k.mtx", power = "watts" }], outputs.t.node = 1 }"#;

    let submission = wearout_testing::StudyFiles::new(STUDY).with("k.mtx", UNIT).submission().unwrap();
    let (job, summary) = Job::admit(&STANDARD, &submission, Halt::NEVER).unwrap();
    let mut worker = MemoryWorker::new(&STANDARD, submission.files);
    let mut planned = job.advance(&job.start(&summary).unwrap(), &[], 1).unwrap();
    let Next::Plan(batches) = planned.next else { panic!() };
    let Some(Outcome::Value(mut output)) = worker.compute(&job, &batches[0].task) else { panic!() };
    for stored in [&mut planned.state["method"], &mut output] {
        stored.as_object_mut().unwrap().remove("sketches").unwrap();
    }
    let done = job.advance(&planned.state, &[(batches[0].task.clone(), Outcome::Value(output))], 1).unwrap();
    let Next::Stop(reason) = done.next else { panic!() };
    let findings = job.result(&done.state, reason, &done.rows, Default::default()).unwrap().findings;
    assert!(findings.samples == Some(5) && findings.distributions.is_empty());
}
