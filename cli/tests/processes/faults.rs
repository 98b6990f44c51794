//! The result is the same to the last bit for any number of workers and through any crash.

use std::sync::LazyLock;

use rustix::process::Signal;
use tempfile::TempDir;
use wearout_testing::{Chip, StudyFiles, TestDatabase, linear_package};

use crate::harness::{Coordinator, Process, Written, command, wait_for, wearout, write};

/// Some seconds of work, stopped by its rule, with the result of an undisturbed `run`.
fn study() -> (Written, &'static str) {
    static UNDISTURBED: LazyLock<String> =
        LazyLock::new(|| wearout(&["run", &write(&files()).path, "--json"]).result());
    fn files() -> StudyFiles {
        Chip { sites: [20, 16], interval: 2 }.study().wearout("extra_margins = [0, 0.5, 2]\nrelative_error = 0.005")
    }
    (write(&files()), &UNDISTURBED)
}

#[test]
fn one_worker_and_four_give_the_result_of_a_local_run() {
    let (wearing, expected) = study();
    let sampling = write(&StudyFiles::new(include_str!("../../../examples/probability/junction.toml")));
    let sampled = wearout(&["run", &sampling.path, "--json", "--workers", "3"]).result();
    for count in [1, 4] {
        let database = TestDatabase::create();
        let coordinator = Coordinator::start(&["--database-url", &database.url]);
        let _workers: Vec<Process> = (0..count).map(|_| coordinator.worker()).collect();
        wait_for("the workers", || (coordinator.leases().len() == count).then_some(()));
        let submitted = [&wearing, &sampling].map(|study| coordinator.submit(study).0);
        assert_eq!(submitted.map(|process| process.wait().result()), [expected, &sampled]);
    }
}

#[test]
fn every_probability_method_on_a_package_gives_the_same_bits_on_three_workers() {
    let methods = "[sweep]\nmethod = [{ kind = \"form\", gradient = \"central_difference\" }, { kind = \"sorm\" },\n\
                   { kind = \"importance\", samples = 60 }, { kind = \"monte_carlo\", samples = 60 },\n\
                   { kind = \"subset\", samples = 60, pilot_samples = 100 }]";
    let study = write(&linear_package().method("evaluate", methods));
    let database = TestDatabase::create();
    let coordinator = Coordinator::start(&["--database-url", &database.url]);
    let _workers = [(); 3].map(|()| coordinator.worker());
    let alone = wearout(&["run", &study.path, "--json", "--workers", "1"]).result();
    assert_eq!(coordinator.submit(&study).0.wait().result(), alone);
}

fn survives_a_killed_worker_and_then_a_killed_coordinator(store: [&str; 2]) {
    let (study, expected) = study();
    let flags = [store[0], store[1], "--lease-seconds", "2"];
    let coordinator = Coordinator::start(&flags);
    let doomed = coordinator.worker();
    let (waiting, id) = coordinator.submit(&study);
    coordinator.running_past(&id, 0);
    coordinator.freeze_with_a_lease(&doomed);
    doomed.signal(Signal::KILL);
    let samples = coordinator.running_past(&id, 0);

    // Nothing more can fold until the dead worker's lease expires.
    coordinator.process.logged("leases expired");
    let _survivor = coordinator.worker();
    coordinator.running_past(&id, samples);
    coordinator.process.signal(Signal::KILL);
    assert_eq!(coordinator.process.wait().code, None);
    waiting.logged("still trying");

    let _restarted = Coordinator::start_at(&coordinator.address, &flags);
    assert_eq!(waiting.wait().result(), expected);
}

#[test]
fn postgres_survives_a_killed_worker_and_then_a_killed_coordinator() {
    survives_a_killed_worker_and_then_a_killed_coordinator(["--database-url", &TestDatabase::create().url]);
}

#[test]
fn sqlite_survives_a_killed_worker_and_then_a_killed_coordinator() {
    survives_a_killed_worker_and_then_a_killed_coordinator([
        "--data",
        TempDir::new().unwrap().path().to_str().unwrap(),
    ]);
}

#[test]
fn sigterm_hands_leases_back_at_no_cost() {
    let ((study, expected), database) = (study(), TestDatabase::create());
    // A lease that was left to expire would stall the study, and then fail it.
    let coordinator =
        Coordinator::start(&["--database-url", &database.url, "--lease-seconds", "3600", "--max-attempts", "1"]);
    let leaving = coordinator.worker();
    let (waiting, _) = coordinator.submit(&study);
    coordinator.freeze_with_a_lease(&leaving);
    leaving.signal(Signal::TERM);
    leaving.signal(Signal::CONT);
    assert_eq!(leaving.wait().code, Some(0));
    assert_eq!(coordinator.leases(), [0; 0]);

    let _next = coordinator.worker();
    assert_eq!(waiting.wait().result(), expected);
}

#[test]
fn two_coordinators_share_a_study_through_a_database_outage() {
    let ((study, expected), database) = (study(), TestDatabase::create());
    let coordinators = [(); 2].map(|()| Coordinator::start(&["--database-url", &database.url, "--lease-seconds", "2"]));
    let _workers = coordinators.each_ref().map(Coordinator::worker);
    let (waiting, id) = coordinators[0].submit(&study);
    coordinators[1].running_past(&id, 0);

    database.set_reachable(false);
    assert_eq!((coordinators[0].get("/readyz").0, coordinators[0].get("/healthz").0), (503, 200));
    database.set_reachable(true);
    assert_eq!(waiting.wait().result(), expected);
    assert_eq!(coordinators[0].get("/readyz").0, 200);
}

#[test]
fn a_batch_that_keeps_killing_workers_fails_its_study() {
    let ((study, _), database) = (study(), TestDatabase::create());
    let coordinator =
        Coordinator::start(&["--database-url", &database.url, "--lease-seconds", "2", "--max-attempts", "1"]);
    let doomed = coordinator.worker();
    let (waiting, _) = coordinator.submit(&study);
    coordinator.freeze_with_a_lease(&doomed);
    drop(doomed);
    let ended = waiting.wait();
    assert_eq!((ended.code, ended.stdout.as_str()), (Some(1), ""));
    assert!(ended.stderr.contains("gave up on trials ") && ended.stderr.contains("stopped answering"), "{ended:?}");
}

#[test]
fn heartbeats_keep_a_batch_that_outlasts_its_lease() {
    let slow = Chip { sites: [48, 48], interval: 2 }.study().model("solver = \"direct\"");
    let study = write(&slow.wearout("extra_margins = [5]\nsamples = 1000"));
    let flags = ["--data", study.folder.path().to_str().unwrap(), "--lease-seconds", "2", "--max-attempts", "1"];
    let coordinator = Coordinator::start(&flags);
    let _worker = coordinator.worker();
    let (_waiting, id) = coordinator.submit(&study);
    coordinator.running_past(&id, 0);
    assert!(!coordinator.process.log().contains("leases expired"));
}

#[test]
fn a_killed_run_resumes_from_its_data_folder() {
    let (study, expected) = study();
    let data = study.folder.path().join("data").display().to_string();
    let observer = Coordinator::start(&["--data", &data]);
    let arguments = ["run", &study.path, "--json", "--workers", "1", "--data", &data];
    let killed = Process::start(&mut command(&arguments));
    let id = wait_for("the study", || observer.get("/v1/studies").1["studies"][0]["id"].as_str().map(str::to_owned));
    observer.running_past(&id, 0);
    drop((killed, observer));

    let resumed = wearout(&arguments);
    assert!(resumed.stderr.contains(&format!("resuming study {id}")), "{resumed:?}");
    assert_eq!(resumed.result(), expected);
}
