//! What is slow to make is made by one worker, whatever their number.

use wearout_testing::{Chip, StudyFiles, TestDatabase, linear_package};

use crate::harness::{Coordinator, Process, command, wait_for, wearout, write};

/// Runs a study on four workers, which must give the result of a local run. Gives their logs.
fn on_four_workers(files: &StudyFiles) -> Vec<String> {
    let (study, database) = (write(files), TestDatabase::create());
    let coordinator = Coordinator::start(&["--database-url", &database.url]);
    let server = format!("http://{}", coordinator.address);
    let start = || {
        Process::start(command(&["worker", "--threads", "1", "--server", &server]).env("WEAROUT_LOG", "wearout=debug"))
    };
    let workers = [(); 4].map(|()| start());
    wait_for("the workers", || (coordinator.leases().len() == 4).then_some(()));
    let result = coordinator.submit(&study).0.wait().result();
    assert_eq!(result, wearout(&["run", &study.path, "--json"]).result());
    workers.iter().map(Process::log).collect()
}

/// Several workers must have needed it, or the count would show nothing.
#[track_caller]
fn assert_made_once(logs: &[String], artefact: &str) {
    let lines = logs.iter().flat_map(|log| log.lines());
    assert_eq!(
        lines.filter(|line| line.contains("made an artefact") && line.contains(artefact)).count(),
        1,
        "{logs:?}"
    );
    assert!(logs.iter().filter(|log| log.contains("prepared a model")).count() > 1, "{logs:?}");
}

#[test]
fn four_workers_place_the_bumps_and_run_the_undamaged_transient_once() {
    let chip = Chip { sites: [8, 6], interval: 2 }.study().edited("study.toml", "\"chip.padloc\"", "{ share = 0.5 }");
    let seeds = "extra_margins = [0.1]\nsamples = 20\n[sweep]\nseed = [1, 2, 3, 4, 5, 6, 7, 8]";
    let logs = on_four_workers(&chip.model("noise = \"transient\"").wearout(seeds));
    assert_made_once(&logs, "placement");
    assert_made_once(&logs, "undamaged transient");
}

#[test]
fn four_workers_build_a_reduced_basis_once() {
    let reduced = linear_package().model(
        "materials.pad.density = 2000\nmaterials.pad.specific_heat = 900\nmaterials.die.density = 2300\n\
         materials.die.specific_heat = 700\ntime = { end = 2, steps = 8, initial = 300 }\nreduction.method = \"prima\"",
    );
    let seeds = "samples = 2000\n[sweep]\nseed = [1, 2, 3, 4, 5, 6, 7, 8]";
    assert_made_once(&on_four_workers(&reduced.method("monte_carlo", seeds)), "reduced basis");
}
