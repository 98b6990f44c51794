//! Whole studies, driven through the interface that coordinators and workers use.

mod artefacts;
mod bits;
mod derived;
mod design;
mod discretisation;
mod form;
mod halt;
mod hybrid;
mod hybrid_package;
mod kriging;
mod large;
mod life;
mod monte_carlo;
mod multilevel;
mod nominal;
mod optimise;
mod plausibility;
mod quasi_random;
mod rare_events;
mod regions;
mod requirements;
mod sensitivity;
mod slices;
mod stress;
mod sweep;
mod tested_lives;
mod wearout;

use std::collections::VecDeque;

use serde_json::{Value as Json, json};
use wearout_methods::{Job, Next};
use wearout_model::Halt;
use wearout_proto::api::Outcome;
use wearout_proto::result::{StopReason, StudyResult, Timing};
use wearout_testing::{Chip, MemoryWorker, STANDARD, StudyFiles};

struct Finished {
    result: StudyResult,
    rows: Vec<f64>,
    /// Each task with its outcome.
    batches: Vec<(Json, Outcome)>,
    state: Json,
    worker: MemoryWorker,
}

fn through_text(json: &Json) -> Json {
    serde_json::from_str(&json.to_string()).expect("JSON")
}

/// Plans up to `room` batches ahead and folds `stride` at a time, storing the state as text between.
fn drive(files: &StudyFiles, room: usize, stride: usize) -> Result<Finished, String> {
    let submission = files.submission().map_err(|errors| errors.to_string())?;
    let (job, summary) = Job::admit(&STANDARD, &submission, Halt::NEVER).map_err(|errors| errors.to_string())?;
    let (mut worker, mut batches) = (MemoryWorker::new(&STANDARD, submission.files), Vec::new());
    let (mut state, mut queue, mut rows) = (job.start(&summary).expect("a state"), VecDeque::new(), Vec::new());
    loop {
        let compute = |task: Json| {
            let outcome = worker.compute(&job, &task).expect("no halt");
            (task, serde_json::from_value(through_text(&json!(outcome))).expect("an outcome"))
        };
        let outcomes: Vec<(Json, Outcome)> = queue.drain(..stride.min(queue.len())).map(compute).collect();
        let advance = job.advance(&state, &outcomes, room - queue.len()).expect("a fold");
        state = through_text(&advance.state);
        rows.extend(advance.rows);
        batches.extend(outcomes);
        match advance.next {
            Next::Plan(planned) => queue.extend(planned.into_iter().map(|batch| batch.task)),
            Next::Fail(cause) => return Err(cause),
            Next::Stop(reason) => {
                return Ok(Finished {
                    result: job.result(&state, reason, &rows, Timing::default()).expect("a result"),
                    rows,
                    batches,
                    state,
                    worker,
                });
            }
        }
        assert!(!queue.is_empty(), "the study stalled");
    }
}

fn run(files: &StudyFiles) -> StudyResult {
    drive(files, 1, 1).expect("a result").result
}

/// A study of independent standard normal variables, `x1` onwards, with one failure `g`.
fn normal_study(count: usize, failure: &str, kind: &str, keys: &str) -> StudyFiles {
    let variables: String =
        (1..=count).map(|index| format!("x{index} = {{ distribution = \"normal\", mean = 0, std = 1 }}\n")).collect();
    StudyFiles::new(&format!(
        "[variables]\n{variables}[failure]\ng = \"{failure}\"\n[method]\nkind = \"{kind}\"\n{keys}"
    ))
}

/// The standard normal's upper tail.
fn tail(u: f64) -> f64 {
    0.5 * libm::erfc(u / std::f64::consts::SQRT_2)
}

fn one_of_each_method() -> [StudyFiles; 3] {
    let chip = Chip { sites: [6, 5], interval: 2 }.study();
    let sampled = monte_carlo::study(
        "x = { distribution = \"gumbel\", mean = 1, std = 1 }",
        "g = \"x > 5\"",
        "relative_error = 0.03",
    );
    [chip.clone(), chip.wearout("extra_margins = [0, 1]\nrelative_error = 0.02"), sampled]
}

fn searching_methods() -> [StudyFiles; 13] {
    let two =
        |kind| normal_study(2, "x1 + x2 > 4", kind, "").edited("study.toml", "[method]", "h = \"x2 < -3\"\n[method]");
    let kinked = |keys| normal_study(2, "abs(x1) / 20 + exp(x2 / 2) > 4", "hybrid", keys);
    let hybrids = [
        "surrogate = \"sparse\"\nsamples = 20000",
        "surrogate = \"sparse\"\nsampling = \"importance\"\nrelative_error = 0.2",
        "samples = 2000000\nrefinement = \"fixed_step\"",
    ];
    let [band, rare, stepped] = hybrids.map(kinked);
    [
        life::logged().method("monte_carlo", "samples = 70000"),
        design::chip().wearout("target = 9e4\nrelative_error = 0.03"),
        design::chip().wearout(
            "extra_margins = [0.2, 0.1]\nrelative_error = 0.03\ndegradation = { hard_margin = 1, deserted_cores = 1 }",
        ),
        band,
        rare,
        stepped,
        kinked("relative_error = 0.2"),
        normal_study(2, "x1 + x2 > 3", "monte_carlo", "sampling = \"sobol\""),
        two("sensitivity").edited("study.toml", "[method]", "[method]\nerror = 0.05"),
        two("importance"),
        two("subset"),
        wearout_testing::linear_package().method("importance", "relative_error = 0.3"),
        wearout_testing::small_package().method("form", "gradient = \"complex_step\""),
    ]
}

#[test]
fn no_result_depends_on_how_far_ahead_batches_are_planned() {
    for files in one_of_each_method().into_iter().chain(searching_methods()) {
        let serial = drive(&files, 1, 1).unwrap();
        for (room, stride) in [(7, 3), (500, 1), (20, 20)] {
            let parallel = drive(&files, room, stride).unwrap();
            assert_eq!(parallel.result, serial.result);
            assert!(
                parallel.rows.iter().map(|value| value.to_bits()).eq(serial.rows.iter().map(|value| value.to_bits()))
            );
        }
    }
}

#[test]
fn a_study_cancelled_before_any_batch_has_no_estimate() {
    for files in one_of_each_method().into_iter().chain(searching_methods()) {
        let (job, summary) = Job::admit(&STANDARD, &files.submission().unwrap(), Halt::NEVER).unwrap();
        let result = job.result(&job.start(&summary).unwrap(), StopReason::Cancelled, &[], Timing::default()).unwrap();
        let findings = result.findings;
        assert!(!result.converged && findings.evaluations == 0 && findings.outputs.is_empty());
        assert!(findings.failure.values().all(|failure| failure.probability.is_none() && failure.interval.is_none()));
        assert!(findings.lifetimes.iter().all(|life| life.mttf.is_none() && life.mean_failed.is_none()));
    }
}

#[test]
fn an_outcome_of_another_batch_or_method_is_refused() {
    let computed = one_of_each_method().map(|files| {
        let submission = files.submission().unwrap();
        let (job, summary) = Job::admit(&STANDARD, &submission, Halt::NEVER).unwrap();
        let Next::Plan(batches) = job.advance(&job.start(&summary).unwrap(), &[], 20).unwrap().next else { panic!() };
        let mut worker = MemoryWorker::new(&STANDARD, submission.files);
        let outcome = worker.compute(&job, &batches[0].task).unwrap();
        if let [first, .., last] = &batches[..] {
            assert!(job.verify(&last.task, &outcome).is_err());
            worker.halt.set();
            assert_eq!(worker.compute(&job, &first.task), None);
        }
        (job, batches[0].task.clone(), outcome)
    });
    for (index, (job, task, _)) in computed.iter().enumerate() {
        for (other, (_, _, outcome)) in computed.iter().enumerate() {
            assert_eq!(job.verify(task, outcome).is_ok(), index == other);
        }
    }
}

#[test]
fn evaluate_reports_outputs_and_limit_states_at_the_means() {
    let extra = "[variables]\nlimit = { distribution = \"uniform\", min = 1, max = 5 }\n\
                 [failure]\ndroop = \"worst_drop > limit\"\ncurrent = \"max_bump_current > 0\"\n[method]";
    let findings = run(&Chip { sites: [6, 5], interval: 2 }.study().edited("study.toml", "[method]", extra)).findings;
    assert_eq!(findings.evaluations, 1);
    assert_eq!(findings.limit_states["droop"].margin, Some(3.0 - findings.outputs["worst_drop"]));
    assert!(!findings.limit_states["droop"].fails && findings.limit_states["current"].fails);
}
