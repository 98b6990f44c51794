//! A temperature for each bump, from a file or from a cooling stack.

use std::f64::consts::PI;

use wearout_model::Halt;
use wearout_model::capability::ChipMaps;
use wearout_model::capability::FailureTrials;
use wearout_model::capability::Limit;
use wearout_testing::{Chip, StudyFiles};

use crate::{SMALL, assert_close, prepare, reference, seeded_normals, with_hot_spots};

#[test]
fn each_bump_ages_at_the_temperature_of_its_block() {
    let grid = prepare(&with_hot_spots(SMALL.study()));
    let bumps = grid.maps().bumps;
    // The top right corner is in no block, and the FPU is nearest.
    for (node, kelvin) in [([0, 0], 340.5), ([0, 6], 361.0), ([6, 4], 352.25), ([8, 6], 352.25)] {
        assert_eq!(bumps.iter().find(|bump| bump.node == node).unwrap().temperature, Some(kelvin), "{node:?}");
    }
    for seed in 0..10 {
        let normals = seeded_normals(&grid, seed);
        let lives = bumps.iter().zip(&normals).map(|(bump, z)| {
            let cooler = 0.8 / 8.617_333_262e-5 * (1.0 / (bump.temperature.unwrap() + 40.0) - 1.0 / 413.15);
            reference::median_life(bump.current) * (cooler + 0.5 * z).exp()
        });
        let trial = grid.runner(true, Halt::NEVER).unwrap().run(&normals, &[Limit::FirstFailure]).unwrap();
        assert_close(trial.crossings[0].time, lives.fold(f64::INFINITY, f64::min), 1e-12);
    }
}

const CHIP: Chip = Chip { sites: [20, 6], interval: 2 };

/// Forty strips across the die, with these watts.
fn cooled(stack: &str, watts: impl Fn(f64) -> f64) -> StudyFiles {
    let ([width, height], strips) = (CHIP.size(), || (0..40).map(f64::from));
    let floorplan: String =
        strips().map(|at| format!("s{at} {} {height} {} 0\n", width / 40.0, at * width / 40.0)).collect();
    let names: String = strips().map(|at| format!("s{at} ")).collect();
    let powers: String = strips().map(|at| format!("{} ", watts((at + 0.5) / 40.0))).collect();
    let files =
        CHIP.study().edited("study.toml", "373.15", &format!("{{ ambient = 300, sink_resistance = 2{stack} }}"));
    files.with("chip.flp", &floorplan).with("chip.ptrace", &format!("{names}\n{powers}\n"))
}

#[test]
fn even_power_gives_the_resistances_in_series() {
    let area: f64 = CHIP.size().iter().product();
    let expected = 300.0 + 10.0 * (2.0 + (150e-6 / 130.0 + 20e-6 / 4.0 + 1e-3 / 400.0) / area);
    for bump in prepare(&cooled("", |_| 0.25)).maps().bumps {
        assert!((bump.temperature.unwrap() - expected).abs() < 1e-3, "{bump:?}, not {expected}");
    }
}

#[test]
fn a_cosine_of_power_gives_the_closed_form_of_a_slab() {
    let ([width, height], thickness, conductivity) = (CHIP.size(), 5e-4, 100.0);
    let stack = format!(", layers = [{{ thickness = {thickness}, conductivity = {conductivity} }}]");
    let (flux, h, wave) = (10.0 / (width * height), 1.0 / (2.0 * width * height), PI / width);
    let (lateral, tangent) = (conductivity * wave, (wave * thickness).tanh());
    let amplitude = flux * (lateral + h * tangent) / (lateral * (h + lateral * tangent));
    let report = prepare(&cooled(&stack, |along| 0.25 * (1.0 + (PI * along).cos()))).maps();
    for bump in report.bumps {
        let along = (bump.node[0] as f64 + 0.5) / report.nodes[0] as f64;
        let expected = 300.0 + flux * (1.0 / h + thickness / conductivity) + amplitude * (PI * along).cos();
        assert!((bump.temperature.unwrap() - expected).abs() < 3e-3 * amplitude, "{bump:?}, not {expected}");
    }
}
