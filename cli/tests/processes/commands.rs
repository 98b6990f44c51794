//! Each command's output and exit status.

use rustix::process::Signal;
use tempfile::TempDir;
use wearout_testing::{Chip, StudyFiles, small_package};

use crate::harness::{Coordinator, Process, command, wait_for, wearout, write};

const CHIP: Chip = Chip { sites: [5, 4], interval: 2 };

fn sampling(failure: &str, keys: &str) -> StudyFiles {
    StudyFiles::new(&format!(
        "name = \"tail\"\nvariables.x1 = {{ distribution = \"normal\", mean = 0, std = 1 }}\nfailure.g = \"{failure}\"\n\
         [method]\nkind = \"monte_carlo\"\n{keys}"
    ))
}

fn endless() -> StudyFiles {
    sampling("x1 > 1", "samples = 1e15")
}

#[test]
fn the_field_is_exported_at_the_means_or_at_the_design_point() {
    let files = small_package().edited("study.toml", "junction + 0.1 * board > 390 + 0.01 * air", "hottest > 340");
    let (means, form) = (write(&files), write(&files.method("form", "")));
    let file = form.folder.path().join("field.vtu").display().to_string();
    let hottest = || {
        let text = std::fs::read_to_string(&file).unwrap();
        let values = text.split("Name=\"temperature\" format=\"ascii\">").nth(1).unwrap().split('<').next().unwrap();
        values.split_whitespace().map(|value| value.parse::<f64>().unwrap()).fold(0.0, f64::max)
    };
    let expected = wearout(&["run", &means.path, "--json", "--vtu", &file]).json(0)["outputs"]["hottest"].clone();
    assert_eq!(hottest(), expected);
    let ended = wearout(&["run", &form.path, "--vtu", &file, "--vtu-at", "hot"]);
    assert!(ended.stdout.contains("dP/d(std)") && (hottest() - 340.0).abs() < 1e-4, "{ended:?}");
    assert_eq!(wearout(&["run", &means.path, "--vtu", &file, "--vtu-at", "hot"]).code, Some(2));
    assert_eq!(wearout(&["run", &write(&CHIP.study()).path, "--vtu", &file]).code, Some(2));
}

#[test]
fn results_are_tables_unless_json_is_asked_for() {
    let study = write(&CHIP.study().wearout("extra_margins = [0, 0.5]\nsamples = 500"));
    let mttf = wearout(&["run", &study.path, "--json"]).json(0)["lifetimes"][1]["mttf"].as_f64().unwrap();
    let ended = wearout(&["run", &study.path]);
    let row = ended.stdout.lines().find(|line| line.split_whitespace().nth(1) == Some("0.500%")).unwrap();
    assert!((row.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap() / mttf - 1.0).abs() < 1e-4, "{row}");
    assert!(ended.stdout.contains("95% interval") && !ended.stderr.contains("warning"), "{ended:?}");
    assert_eq!(Process::start(command(&["run", &study.path]).env("WEAROUT_JSON", "1")).wait().json(0)["samples"], 500);
}

#[test]
fn exit_statuses_are_the_same_locally_and_through_a_server() {
    let data = TempDir::new().unwrap();
    let coordinator = Coordinator::start(&["--data", data.path().to_str().unwrap(), "--workers", "1"]);
    for (files, code, message) in [
        (sampling("x1 > 1", "samples = 1000"), 0, ""),
        (sampling("sqrt(x1) > 1", "samples = 1000"), 1, "x1 = -"),
        (sampling("x1 > 1", "relative_eror = 0.1"), 2, "study.toml:6: method: unknown key \"relative_eror\""),
        (CHIP.study().edited("study.toml", "chip.flp", "lost.flp"), 2, "cannot read \"lost.flp\": no such file"),
        (CHIP.study().edited("chip.padloc", "V\t0", "V\t99"), 2, "/chip.padloc:1: the bump at (99, 0) is off the grid"),
        (sampling("x1 > 7", "max_samples = 1000"), 3, "upper bound"),
    ] {
        let study = write(&files);
        for ended in [
            wearout(&["run", &study.path, "--json"]),
            coordinator.spawn(&["submit", &study.path, "--wait", "--json"]).wait(),
        ] {
            assert!(ended.code == Some(code) && ended.stderr.contains(message), "{ended:?}");
            assert_eq!(ended.stdout.is_empty(), code == 1 || code == 2);
        }
        assert_eq!(wearout(&["check", &study.path]).code, Some(if code == 2 { 2 } else { 0 }));
    }
    coordinator.process.signal(Signal::TERM);
    assert_eq!(coordinator.process.wait().code, Some(0));
}

#[test]
fn a_study_can_be_listed_watched_and_cancelled() {
    let study = write(&endless());
    let coordinator = Coordinator::start(&["--data", study.folder.path().to_str().unwrap(), "--workers", "1"]);
    let call = |arguments: &[&str]| coordinator.spawn(arguments).wait();
    let id = call(&["submit", &study.path]).stdout.trim().to_owned();
    coordinator.running_past(&id, 0);
    assert!(call(&["status", &id]).stdout.contains("failure probability: 0.1"));
    assert!(call(&["list"]).stdout.lines().nth(1).is_some_and(|row| row.starts_with(&id) && row.contains("tail")));
    assert!(call(&["result", &id]).stderr.contains("still running"));

    // A small study does not wait for the endless one.
    assert_eq!(coordinator.submit(&write(&CHIP.study())).0.wait().json(0)["converged"], true);
    assert_eq!(call(&["list", "--state", "running", "--json"]).json(0)["studies"].as_array().unwrap().len(), 1);

    let samples = call(&["cancel", &id, "--json"]).json(0)["progress"]["samples"].clone();
    assert_eq!(call(&["result", &id, "--json"]).json(3)["samples"], samples);
    wait_for("the worker to drop its batch", || (coordinator.leases() == [0]).then_some(()));
    assert_eq!(call(&["status", "00000000-0000-0000-0000-000000000000"]).code, Some(2));
}

#[test]
fn interrupting_a_run_prints_its_partial_result_and_leaves_no_file() {
    let (study, temporary) = (write(&endless()), TempDir::new().unwrap());
    let process = Process::start(
        command(&["run", &study.path, "--json"]).env("TMPDIR", temporary.path()).env("WEAROUT_LOG", "info"),
    );
    process.logged("study accepted");
    process.signal(Signal::INT);
    assert_eq!(process.wait().json(3)["stop_reason"], "cancelled");
    assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0);
}

#[test]
fn a_worker_prepares_a_model_once_for_all_its_threads_and_studies() {
    let data = TempDir::new().unwrap();
    let coordinator = Coordinator::start(&["--data", data.path().to_str().unwrap()]);
    let worker = Process::start(
        command(&["worker", "--threads", "3"])
            .env("WEAROUT_SERVER", &coordinator.address)
            .env("WEAROUT_LOG", "wearout=debug"),
    );
    for files in
        [CHIP.study().wearout("extra_margins = [1]\nsamples = 500"), CHIP.study(), CHIP.study().model("vdd = 0.9")]
    {
        coordinator.submit(&write(&files)).0.wait().json(0);
    }
    worker.signal(Signal::TERM);
    assert_eq!(worker.wait().stderr.matches("prepared a model").count(), 2);
}

#[test]
fn the_parts_of_a_sweep_over_a_spread_share_one_model() {
    let study = write(&small_package().method("form", "[sweep]\n\"variables.air.std\" = [1, 2, 3]"));
    let ended = Process::start(command(&["run", &study.path]).env("WEAROUT_LOG", "wearout=debug")).wait();
    assert_eq!(ended.stderr.matches("prepared a model").count(), 1);
    assert_eq!(ended.stdout.lines().filter(|row| row.split_whitespace().nth(1) == Some("yes")).count(), 3, "{ended:?}");
}

#[test]
fn a_database_that_cannot_be_used_is_named_without_its_password() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for (url, code, message) in [
        (format!("postgres://u:secret@{closed}/db"), 1, "refused"),
        ("mysql://u:secret@localhost".to_owned(), 2, "postgres://"),
    ] {
        let ended = Process::start(command(&["serve", "--listen", "127.0.0.1:0"]).env("DATABASE_URL", url)).wait();
        assert!(
            ended.code == Some(code) && ended.stderr.contains(message) && !ended.stderr.contains("secret"),
            "{ended:?}"
        );
    }
}
