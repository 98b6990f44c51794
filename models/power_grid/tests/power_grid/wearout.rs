//! Trials: fast against direct, and the budget form against the literal resampling of Zhang et al.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{ContinuousCDF, LogNormal};
use wearout_model::Halt;
use wearout_model::capability::FailureTrials;
use wearout_model::capability::{Crossing, Limit};
use wearout_power_grid::PowerGrid;
use wearout_testing::{Chip, StudyFiles};

use crate::{SMALL, assert_close, both_solvers, prepare, reference};

type Random = Xoshiro256PlusPlus;

fn normals(grid: &PowerGrid, random: &mut Random) -> Vec<f64> {
    (0..grid.bump_count()).map(|_| random.sample(StandardNormal)).collect()
}

pub(crate) fn compare_solvers(files: &StudyFiles, extra_margins: &[f64], redistribution: bool, seed: u64) {
    let [fast, direct] = both_solvers(files);
    let mut limits: Vec<Limit> = extra_margins.iter().map(|extra| Limit::Drop(fast.worst_drop() + extra)).collect();
    limits.push(Limit::FirstFailure);
    let mut runners = [&fast, &direct].map(|grid| grid.runner(redistribution, Halt::NEVER).expect("a law"));
    let mut random = Random::seed_from_u64(seed);
    for _ in 0..3 {
        let normals = normals(&fast, &mut random);
        let [found, expected] = runners.each_mut().map(|runner| runner.run(&normals, &limits).expect("a trial"));
        assert_eq!(found.order, expected.order);
        for (found, expected) in found.crossings.iter().zip(&expected.crossings) {
            assert_eq!(found.failed, expected.failed);
            assert_close(found.time, expected.time, 1e-9);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 64, ..Default::default() })]

    #[test]
    fn fast_and_direct_fail_the_same_bumps_in_the_same_order(
        sites in [2..14usize, 2..14usize],
        interval in 1..4usize,
        decades in prop::collection::vec(-3.0..1.5f64, 1..6),
        redistribution: bool,
        seed: u64,
    ) {
        let margins: Vec<f64> = decades.iter().map(|&decade| 10f64.powf(decade)).collect();
        compare_solvers(&Chip { sites, interval }.study(), &margins, redistribution, seed);
    }
}

#[test]
fn fast_and_direct_agree_over_hundreds_of_failures() {
    compare_solvers(&Chip { sites: [26, 22], interval: 2 }.study(), &[5.0, 0.5, 0.5, 0.500_001, 2.0, 40.0], true, 7);
}

#[test]
fn a_limit_too_close_to_call_in_single_precision_is_still_exact() {
    let grid = prepare(&SMALL.study());
    let mut trials = grid.runner(true, Halt::NEVER).unwrap();
    let normals = normals(&grid, &mut Random::seed_from_u64(3));
    let order = trials.run(&normals, &[Limit::Drop(99.0)]).unwrap().order;
    for failed in 1..order.len() {
        let alive: Vec<bool> = (0..normals.len()).map(|bump| !order[..failed].contains(&bump)).collect();
        let drop = reference::solve(SMALL, &alive).drops.into_iter().fold(0.0, f64::max);
        let crossings =
            trials.run(&normals, &[1.0 - 1e-9, 1.0 + 1e-9].map(|factor| Limit::Drop(drop * factor))).unwrap().crossings;
        assert_eq!([crossings[0].failed, crossings[1].failed], [failed, failed + 1]);
    }
}

#[test]
fn a_trial_ends_when_a_net_loses_its_last_bump_and_at_once_under_a_limit_already_passed() {
    let grid = prepare(&SMALL.study());
    let limits = [Limit::Drop(99.0), Limit::Drop(grid.worst_drop() / 2.0)];
    let trial =
        grid.runner(true, Halt::NEVER).unwrap().run(&normals(&grid, &mut Random::seed_from_u64(1)), &limits).unwrap();
    let nets: Vec<usize> = SMALL.bumps().iter().map(|bump| bump.0).collect();
    let lost_all = |net| (0..nets.len()).filter(|&bump| nets[bump] == net).all(|bump| trial.order.contains(&bump));
    let last = nets[trial.order[trial.order.len() - 1]];
    assert!(lost_all(last) && !lost_all(1 - last));
    assert_eq!(trial.crossings[1], Crossing { time: 0.0, failed: 0 });
}

#[test]
fn a_trial_depends_on_no_earlier_trial_and_on_no_other_limit() {
    let grid = prepare(&Chip { sites: [12, 9], interval: 2 }.study());
    let limits = [0.1, 1.0, 6.0].map(|extra| Limit::Drop(grid.worst_drop() + extra));
    let (mut used, mut random) = (grid.runner(true, Halt::NEVER).unwrap(), Random::seed_from_u64(2));
    for _ in 0..20 {
        let normals = normals(&grid, &mut random);
        let alone =
            limits.map(|limit| grid.runner(true, Halt::NEVER).unwrap().run(&normals, &[limit]).unwrap().crossings[0]);
        assert_eq!(used.run(&normals, &limits).unwrap().crossings, alone);
    }
}

#[test]
fn the_first_failure_follows_blacks_equation_however_the_law_is_given() {
    let law = "a = 1e10, temperature = 373.15";
    let hotter = reference::median_life(0.4) * (0.8 / 8.617_333_262e-5 * (1.0 / 440.0 - 1.0 / 413.15f64)).exp();
    let measured =
        format!("temperature = 373.15, measured = {{ median_life = {hotter}, current = 0.4, temperature = 400 }}");
    let celsius = SMALL.study().edited("study.toml", "[model]", "units.temperature = \"C\"\n[model]");
    let wider =
        SMALL.study().model("bump_diameter = 200e-6").edited("study.toml", law, &format!("{law}, crowding = 40"));
    for files in [
        SMALL.study(),
        celsius.edited("study.toml", "373.15", "100"),
        SMALL.study().edited("study.toml", law, &measured),
        wider,
    ] {
        let grid = prepare(&files);
        let normals = normals(&grid, &mut Random::seed_from_u64(4));
        let lives =
            grid.bump_currents().zip(&normals).map(|(amperes, z)| reference::median_life(amperes) * (0.5 * z).exp());
        let trial = grid.runner(true, Halt::NEVER).unwrap().run(&normals, &[Limit::FirstFailure]).unwrap();
        assert_close(trial.crossings[0].time, lives.fold(f64::INFINITY, f64::min), 1e-12);
    }
}

/// After each failure, translates every survivor's stress time to its new current and draws its
/// remaining life afresh from the conditional distribution. Gives the life and the bumps lost.
fn literal_trial(chip: Chip, limit: f64, random: &mut Random) -> [f64; 2] {
    let nets: Vec<usize> = chip.bumps().iter().map(|bump| bump.0).collect();
    let (mut alive, mut stressed, mut now) = (vec![true; nets.len()], vec![0.0; nets.len()], 0.0);
    let mut currents = reference::solve(chip, &alive).currents;
    for failed in 1.. {
        let waits = (0..nets.len()).filter(|&bump| alive[bump]).map(|bump| {
            let law = LogNormal::new(reference::median_life(currents[bump]).ln(), 0.5).expect("a lognormal");
            let spent = law.cdf(stressed[bump]);
            (bump, law.inverse_cdf(spent + random.random::<f64>() * (1.0 - spent)) - stressed[bump])
        });
        let (next, wait) = waits.min_by(|a, b| a.1.total_cmp(&b.1)).expect("a survivor");
        now += wait;
        alive[next] = false;
        let connected = (0..nets.len()).any(|bump| alive[bump] && nets[bump] == nets[next]);
        match connected.then(|| reference::solve(chip, &alive)) {
            Some(solution) if solution.drops.iter().all(|&drop| drop <= limit) => {
                for bump in (0..nets.len()).filter(|&bump| alive[bump]) {
                    stressed[bump] = (stressed[bump] + wait) * (currents[bump] / solution.currents[bump]).powf(1.8);
                }
                currents = solution.currents;
            }
            _ => return [now, f64::from(failed)],
        }
    }
    unreachable!()
}

fn kolmogorov_smirnov(a: &[[f64; 2]], b: &[[f64; 2]], column: usize) -> f64 {
    let [a, b] = [a, b].map(|rows| {
        let mut values: Vec<f64> = rows.iter().map(|row| row[column]).collect();
        values.sort_by(f64::total_cmp);
        values
    });
    let share = |sorted: &[f64], x: f64| sorted.partition_point(|&value| value <= x) as f64 / sorted.len() as f64;
    a.iter().chain(&b).map(|&x| (share(&a, x) - share(&b, x)).abs()).fold(0.0, f64::max)
}

#[test]
fn budgets_agree_in_distribution_with_literal_resampling() {
    const TRIALS: usize = 4_000;
    let chip = Chip { sites: [5, 4], interval: 1 };
    let grid = prepare(&chip.study());
    let limit = 2.5 * grid.worst_drop();
    let mut random = Random::seed_from_u64(5);
    let literal: Vec<[f64; 2]> = (0..TRIALS).map(|_| literal_trial(chip, limit, &mut random)).collect();
    let [budgets, without_redistribution] = [true, false].map(|redistribution| {
        let mut trials = grid.runner(redistribution, Halt::NEVER).unwrap();
        let mut run = || trials.run(&normals(&grid, &mut random), &[Limit::Drop(limit)]).unwrap().crossings[0];
        (0..TRIALS).map(|_| run()).map(|crossing| [crossing.time, crossing.failed as f64]).collect::<Vec<_>>()
    });

    // The critical value at a significance of 0.001.
    let critical = 1.95 * (2.0 / TRIALS as f64).sqrt();
    assert!(kolmogorov_smirnov(&literal, &budgets, 0) < critical);
    assert!(kolmogorov_smirnov(&literal, &budgets, 1) < critical);
    // The test has the power to see the avalanche effect go missing.
    assert!(kolmogorov_smirnov(&literal, &without_redistribution, 0) > 3.0 * critical);
}
