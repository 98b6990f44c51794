//! A plain model of the whole circuit: one dense matrix of true voltages, package nodes included.
//! It shares no code with the solver.

use nalgebra_sparse::na::{DMatrix, DVector};
use wearout_testing::Chip;

pub(crate) struct Solution {
    pub drops: Vec<f64>,
    /// Zero for a failed bump.
    pub currents: Vec<f64>,
}

/// With the default settings, at a supply of 1 V. `alive` follows [`Chip::bumps`].
pub(crate) fn solve(chip: Chip, alive: &[bool]) -> Solution {
    let [width, height] = chip.size();
    let [nx, ny] = chip.sites.map(|sites| chip.interval * (sites - 1) + 1);
    let nodes = nx * ny;
    let node = |net: usize, x: usize, y: usize| net * nodes + y * nx + x;
    let package = |net: usize| 2 * nodes + net;

    let mut matrix = DMatrix::<f64>::zeros(2 * nodes + 2, 2 * nodes + 2);
    let mut rhs = DVector::<f64>::zeros(2 * nodes + 2);
    let mut join = |a: usize, b: usize, ohms: f64| {
        for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
            matrix[(row, column)] += sign / ohms;
        }
    };
    for (net, x, y) in (0..2 * nodes).map(|at| (at / nodes, at % nx, at % nodes / nx)) {
        for (pitch, area) in [(30e-6, 10e-6 * 3.5e-6), (810e-9, 400e-9 * 720e-9)] {
            if x + 1 < nx {
                let k = width / (nx - 1) as f64 * ny as f64 / (height / (2.0 * pitch)).floor();
                join(node(net, x, y), node(net, x + 1, y), k * 1.68e-8 / area);
            }
            if y + 1 < ny {
                let k = height / (ny - 1) as f64 * nx as f64 / (width / (2.0 * pitch)).floor();
                join(node(net, x, y), node(net, x, y + 1), k * 1.68e-8 / area);
            }
        }
        let (dx, dy) = (width / nx as f64, height / ny as f64);
        let shared = |start: f64, length: f64, cell: usize, step: f64| {
            ((start + length).min((cell + 1) as f64 * step) - start.max(cell as f64 * step)).max(0.0) / length
        };
        for (_, [w, h, left, bottom], watts) in chip.blocks() {
            rhs[node(net, x, y)] += [-1.0, 1.0][net] * watts * shared(left, w, x, dx) * shared(bottom, h, y, dy);
        }
    }
    let ends: Vec<_> = chip
        .bumps()
        .iter()
        .map(|&(net, [x, y])| (node(net, x * chip.interval, y * chip.interval), package(net)))
        .collect();
    ends.iter().zip(alive).filter(|(_, alive)| **alive).for_each(|(&(a, b), _)| join(a, b, 10e-3));
    for (net, supply) in [1.0, 0.0].into_iter().enumerate() {
        matrix[(package(net), package(net))] += 1.0 / 0.015e-3;
        rhs[package(net)] += supply / 0.015e-3;
    }

    let volts = matrix.lu().solve(&rhs).expect("a bump on each net");
    Solution {
        drops: (0..nodes).map(|at| 100.0 * (1.0 - (volts[at] - volts[nodes + at]))).collect(),
        currents: ends
            .iter()
            .zip(alive)
            .map(|(&(a, b), &alive)| f64::from(alive) * (volts[a] - volts[b]).abs() / 10e-3)
            .collect(),
    }
}

/// Black's equation with the default constants, at 100 C and a = 1e10.
pub(crate) fn median_life(amperes: f64) -> f64 {
    let density = amperes / (std::f64::consts::PI * 50e-6 * 50e-6);
    1e10 * (10.0 * density).powf(-1.8) * (0.8 / (8.617_333_262e-5 * (373.15 + 40.0f64))).exp()
}
