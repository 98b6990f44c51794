//! Power domains: Vdd is cut between them, and ground is not.

use wearout_model::Halt;
use wearout_model::capability::FailureTrials;
use wearout_model::capability::Limit;
use wearout_testing::Chip;

use crate::wearout::compare_solvers;
use crate::{SMALL, assert_close, both_solvers, prepare, seeded_normals, with_hot_spots};

/// Two blocks that meet at a cell's edge, on 9 by 7 nodes: the left has five columns.
fn halves() -> wearout_testing::StudyFiles {
    let ([width, height], left) = (SMALL.size(), SMALL.size()[0] * 5.0 / 9.0);
    let floorplan = format!("left {left} {height} 0 0\nright {} {height} {left} 0\n", width - left);
    SMALL.study().with("chip.flp", &floorplan).with("chip.ptrace", "left right\n0.3 0.1\n")
}

#[test]
fn each_domain_draws_its_own_power_through_its_own_vdd_bumps() {
    let supplied = |keys: &str, net: usize| -> f64 {
        let bumps = SMALL.bumps().into_iter().zip(prepare(&halves().model(keys)).bump_currents().collect::<Vec<_>>());
        bumps.filter(|&((on_net, [x, _]), _)| on_net == net && x <= 2).map(|(_, amperes)| amperes).sum()
    };
    for keys in ["domains = [\"l*\"]", "domains = [[\"r?ght\"], [\"[kl]eft\"]]"] {
        assert_close(supplied(keys, 0), 0.3, 1e-10);
        assert_close(supplied(keys, 1), supplied("", 1), 1e-10);
    }
    assert!((supplied("", 0) - 0.3).abs() > 1e-3);
    assert_eq!(prepare(&halves().model("domains = [\"*\"]")).drops(), prepare(&halves()).drops());
}

#[test]
fn a_cell_that_two_blocks_cover_equally_goes_to_the_earlier() {
    let [width, height] = SMALL.size();
    let blocks =
        [("left", 0.0), ("right", width / 2.0)].map(|(name, x)| format!("{name} {} {height} {x} 0\n", width / 2.0));
    // The middle column is the fifth, and carries a ninth of each block's power.
    for (order, columns, amperes) in [([0, 1], 2, 0.3 + 0.1 / 9.0), ([1, 0], 1, 0.3 - 0.3 / 9.0)] {
        let grid = prepare(
            &halves().with("chip.flp", &order.map(|at| blocks[at].clone()).concat()).model("domains = [\"left\"]"),
        );
        let currents =
            SMALL.bumps().into_iter().zip(grid.bump_currents()).filter(|&((net, [x, _]), _)| net == 0 && x <= columns);
        assert_close(currents.map(|(_, amperes)| amperes).sum(), amperes, 1e-10);
    }
}

#[test]
fn an_island_that_loses_its_last_bump_ends_the_trial() {
    let on_right: Vec<usize> =
        (0..).zip(SMALL.bumps()).filter(|&(_, (net, [x, _]))| net == 0 && x > 2).map(|bump| bump.0).collect();
    for grid in both_solvers(&halves().model("domains = [\"right\"]")) {
        let normals: Vec<f64> =
            (0..grid.bump_count()).map(|bump| if on_right.contains(&bump) { -9.0 } else { 3.0 }).collect();
        let mut trial =
            grid.runner(true, Halt::NEVER).unwrap().run(&normals, &[Limit::Drop(99.0), Limit::Drop(50.0)]).unwrap();
        trial.order.sort_unstable();
        assert_eq!((&trial.order, trial.crossings[0]), (&on_right, trial.crossings[1]));
    }
}

#[test]
fn an_island_with_no_load_needs_no_bump_and_may_lose_its_last() {
    let idle = halves().with("chip.ptrace", "left right\n0.3 0\n").model("domains = [\"right\"]");
    let bare = prepare(&idle.clone().with("chip.padloc", "V 0 0\nV 2 6\nG 8 0\nG 2 2"));
    assert!(bare.worst_drop() > 0.0 && bare.drops().iter().all(|drop| drop.is_finite()));

    // Under so weak a law, a bump wears out with no current at all.
    let [fast, direct] = both_solvers(&idle.edited("study.toml", "a = 1e10", "a = 1, exponent = 0.01"));
    let normals: Vec<f64> = SMALL
        .bumps()
        .iter()
        .zip(seeded_normals(&fast, 1))
        .map(|((_, [x, _]), z)| z - f64::from(*x > 2) * 9.0)
        .collect();
    let [found, expected] = [fast, direct]
        .map(|grid| grid.runner(true, Halt::NEVER).unwrap().run(&normals, &[Limit::Drop(99.0)]).unwrap().order);
    assert!(found == expected && found.len() > SMALL.bumps().iter().filter(|(_, [x, _])| *x > 2).count());
}

#[test]
fn fast_and_direct_agree_with_domains_and_temperatures() {
    for seed in 0..12 {
        let chip = Chip { sites: [9 + seed as usize, 10], interval: 1 + seed as usize % 3 };
        let files =
            chip.study().model(["domains = [\"alu\"]", "domains = [\"cache\", \"fpu\", \"alu\"]"][seed as usize % 2]);
        compare_solvers(&files, &[0.02, 0.4, 3.0, 90.0], seed % 4 > 0, seed);
        compare_solvers(&with_hot_spots(files), &[0.02, 0.4, 3.0, 90.0], true, seed);
    }
}
