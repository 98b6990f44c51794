//! What each feature of a wear-out study costs on the example chip, as ratios. Exits with 1 if a target is missed.

use std::hint::black_box;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use wearout_model::capability::{ChipMaps, FailureTrials, Limit, Policy, Trial, TrialRunner};
use wearout_model::{Halt, SolveError};
use wearout_power_grid::PowerGrid;
use wearout_proto::Submission;
use wearout_testing::{STANDARD, context};

type Outcome<T> = Result<T, SolveError>;
type Measure<'m> = &'m dyn Fn() -> Outcome<[f64; 2]>;

const TRIALS: usize = 100;
const TRANSIENT_TRIALS: usize = 12;

/// The example chip, with more keys in its model.
fn chip(keys: &str) -> Outcome<PowerGrid> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/c4");
    let study = format!("extends = \"steady.toml\"\n[model]\n{keys}");
    let mut read = |name: &str| std::fs::read(folder.join(name)).map(Into::into).map_err(|error| error.to_string());
    let submission = Submission::read(&STANDARD, "bench.toml", study.as_bytes(), &mut read)?;
    PowerGrid::prepare(context(&submission), &mut Default::default())
}

fn normals(grid: &PowerGrid, trials: usize) -> Vec<Vec<f64>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    (0..trials).map(|_| (0..grid.bump_count()).map(|_| random.sample(StandardNormal)).collect()).collect()
}

/// The shortest time of several rounds, and the last round's value.
fn timed(rounds: usize, mut work: impl FnMut() -> Outcome<f64>) -> Outcome<[f64; 2]> {
    (0..rounds).try_fold([f64::INFINITY, 0.0], |[seconds, _], _| {
        let start = Instant::now();
        let value = black_box(work()?);
        Ok([start.elapsed().as_secs_f64().min(seconds), value])
    })
}

/// The seconds and the failures of a mean trial.
fn mean_trial(
    grid: &PowerGrid,
    rounds: usize,
    trial: impl Fn(&mut dyn TrialRunner, &[f64]) -> Outcome<usize>,
) -> Outcome<[f64; 2]> {
    let (mut runner, normals) = (grid.runner(true, Halt::NEVER)?, normals(grid, TRIALS));
    let totals = timed(rounds, || normals.iter().map(|normals| Ok(trial(runner.as_mut(), normals)? as f64)).sum())?;
    Ok(totals.map(|total| total / TRIALS as f64))
}

fn at_margin(grid: &PowerGrid, rounds: usize, margin: f64) -> Outcome<[f64; 2]> {
    mean_trial(grid, rounds, |runner, normals| Ok(runner.run(normals, &[Limit::Drop(margin)])?.order.len()))
}

/// The seconds of a plain trial at the margin that gives as many failures.
fn plain_seconds(plain: &PowerGrid, failures: f64) -> Outcome<f64> {
    let (mut low, mut high) = (plain.worst_drop(), 40.0);
    for _ in 0..10 {
        let middle = (low * high).sqrt();
        if at_margin(plain, 1, middle)?[1] < failures { low = middle } else { high = middle }
    }
    Ok(at_margin(plain, 7, low)?[0])
}

fn report(name: &str, detail: &str, found: f64, most: f64) -> bool {
    println!("{name:>28}: {found:5.2} (target: at most {most}); {detail}");
    found <= most
}

fn main() -> Outcome<ExitCode> {
    let each_core: Vec<String> = (1..=16).map(|core| format!("*_{core}")).collect();
    let (plain, cores) = (chip("")?, chip(&format!("cores = {each_core:?}"))?);
    let degraded = |hard_margin, most_deserted| {
        let policy = Policy { margin: 1.75, hard_margin, most_deserted };
        mean_trial(&cores, 7, |runner, normals| Ok(runner.degrade(normals, policy)?.order.len()))
    };
    let hot = "electromigration.temperature = { ambient = 45, sink_resistance = 0.3 }";
    let features: [(&str, Measure<'_>); 5] = [
        ("16 domains", &|| at_margin(&chip(&format!("domains = {each_core:?}"))?, 7, 4.0)),
        ("temperatures", &|| at_margin(&chip(hot)?, 7, 4.0)),
        ("margin adaptation", &|| degraded(4.0, 0)),
        ("core desertion", &|| degraded(1.75, 8)),
        ("adaptation and desertion", &|| degraded(4.0, 8)),
    ];
    let mut met = true;
    for (name, measure) in features {
        let [seconds, failures] = measure()?;
        let detail = format!("{:.2} ms for {failures:.0} failures", seconds * 1e3);
        met &= report(name, &detail, seconds / plain_seconds(&plain, failures)?, 2.0);
    }

    let noisy = chip("noise = \"transient\"")?;
    let (solves, cycles) = (noisy.solves_of_a_replay()?, noisy.maps().noise.map_or(0, |noise| noise.cycles.len()));
    let mut shortest = [f64::INFINITY; 3];
    for _ in 0..7 {
        // A replay starts by factoring its circuit, which is no part of a cycle.
        let factoring = timed(1, || noisy.solves_of_a_replay().map(|_| 0.0))?;
        let times = [factoring, timed(1, || Ok(noisy.replay(&[], Halt::NEVER)?[0]))?, timed(1, || Ok(solves()))?];
        shortest = std::array::from_fn(|at| shortest[at].min(times[at][0]));
    }
    let (stepping, alone) = (shortest[1] - shortest[0], shortest[2]);
    met &= report(
        "a cycle over its solves",
        &format!("{:.2} ms a cycle", stepping * 1e3 / cycles as f64),
        stepping / alone,
        1.5,
    );
    for extra in [0.5, 2.0] {
        let (mut runner, limits) = (noisy.runner(true, Halt::NEVER)?, [Limit::Drop(noisy.worst_drop() + extra)]);
        let trials: Vec<_> = normals(&noisy, TRANSIENT_TRIALS)
            .iter()
            .map(|normals| runner.run(normals, &limits))
            .collect::<Result<_, _>>()?;
        let mean = |count: fn(&Trial) -> usize| trials.iter().map(count).sum::<usize>() as f64 / trials.len() as f64;
        let detail = format!("{:.0} failures", mean(|trial| trial.order.len()));
        met &= report(&format!("replays of a trial at +{extra} %"), &detail, mean(|trial| trial.replays), 6.0);
    }
    Ok(if met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
