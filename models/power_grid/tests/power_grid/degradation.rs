//! Margin adaptation and core desertion.

use wearout_model::Halt;
use wearout_model::capability::FailureTrials;
use wearout_model::capability::{Limit, Policy};
use wearout_power_grid::PowerGrid;
use wearout_testing::{Chip, StudyFiles};

use crate::{SMALL, assert_close, both_solvers, prepare, reference, seeded_normals, with_hot_spots};

const CORES: &str = "cores = [\"alu\", \"fpu\", \"cache\"]";

#[test]
fn fast_and_direct_desert_the_same_cores_and_do_the_same_work() {
    let mut deserted = [0; 3];
    for seed in 0..24u64 {
        let chip = Chip { sites: [8 + seed as usize, 11], interval: 1 + seed as usize % 3 }.study().model(CORES);
        let files = [chip.clone(), chip.clone().model("domains = [\"alu\", \"fpu\"]"), with_hot_spots(chip)];
        let grids = both_solvers(&files[seed as usize / 2 % 3]);
        let mut runners = grids.each_ref().map(|grid| grid.runner(seed % 5 > 0, Halt::NEVER).unwrap());
        for (extra, hard, most_deserted) in [(0.05, 0.05, 2), (0.1, 0.6, 1), (0.3, 95.0, 2), (-0.1, 0.2, 0)] {
            let [margin, hard_margin] = [extra, hard].map(|step| step + grids[0].worst_drop());
            let (policy, normals) = (Policy { margin, hard_margin, most_deserted }, seeded_normals(&grids[0], seed));
            let [found, expected] = runners.each_mut().map(|runner| runner.degrade(&normals, policy).unwrap());
            assert_eq!((&found.order, &found.deserted), (&expected.order, &expected.deserted), "{seed} {policy:?}");
            assert_close(found.end.time, expected.end.time, 1e-9);
            assert_close(found.work, expected.work, 1e-7);
            assert_eq!(found.baseline, runners[0].run(&normals, &[Limit::Drop(margin)]).unwrap().crossings[0]);
            deserted[found.deserted.len()] += 1;
        }
    }
    assert!(deserted.iter().all(|&count| count >= 10), "{deserted:?}");
}

#[test]
fn each_percent_of_drop_above_the_margin_costs_a_percent_of_the_clock() {
    let grid = prepare(&SMALL.study());
    let (mut trials, normals) = (grid.runner(true, Halt::NEVER).unwrap(), seeded_normals(&grid, 2));
    let policy = Policy { margin: 1.2 * grid.worst_drop(), hard_margin: 4.0 * grid.worst_drop(), most_deserted: 0 };
    let found = trials.degrade(&normals, policy).unwrap();

    let (mut work, mut now) = (0.0, 0.0);
    for failed in 0..found.order.len() {
        let alive: Vec<bool> = (0..normals.len()).map(|bump| !found.order[..failed].contains(&bump)).collect();
        let drop = reference::solve(SMALL, &alive).drops.into_iter().fold(0.0, f64::max);
        let next = trials.run(&normals, &[Limit::Drop(drop * (1.0 + 1e-9))]).unwrap().crossings[0].time;
        work += (next - now) * (1.0 - (drop - policy.margin).max(0.0) / 100.0);
        now = next;
    }
    assert_close(found.end.time, now, 1e-12);
    assert_close(found.end.time - found.work, now - work, 1e-5);
    assert!(found.baseline.time < found.work && found.work < found.end.time);
}

#[test]
fn a_core_deserted_at_once_leaves_the_chip_that_never_had_its_load() {
    let chip = Chip { sites: [14, 12], interval: 2 };
    let with_alu = |watts: f64| -> StudyFiles {
        chip.study().model(CORES).with("chip.ptrace", &format!("alu fpu cache\n{watts} 1 1\n"))
    };
    let (loaded, idle) = (prepare(&with_alu(9.0)), prepare(&with_alu(1e-30)));
    let (margin, normals) = (idle.worst_drop() + 0.1, seeded_normals(&idle, 3));
    assert!(loaded.worst_drop() > margin);
    let run = |grid: &PowerGrid, most_deserted| {
        grid.runner(true, Halt::NEVER)
            .unwrap()
            .degrade(&normals, Policy { margin, hard_margin: margin, most_deserted })
            .unwrap()
    };
    let (found, expected) = (run(&loaded, 1), run(&idle, 0));
    assert_eq!((&found.deserted[..], found.baseline.time, &found.order), (&[0][..], 0.0, &expected.order));
    assert_close(found.end.time, expected.end.time, 1e-9);
    assert_close(found.work, 2.0 / 3.0 * expected.work, 1e-9);
}
