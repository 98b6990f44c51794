//! The `fit` scheme with a wire and temperature-dependent properties, against dense matrices built anew in each step.

use nalgebra_sparse::na::{DMatrix, DVector};

use crate::{assert_near, histories};

const CELLS: [usize; 3] = [5, 2, 2];
const SIDES: [f64; 3] = [0.4e-3, 0.3e-3, 0.2e-3];
const NODES: usize = 6 * 3 * 3;
const STEPS: usize = 30;

const STUDY: &str = "scheme = \"fit\"\nmax_step = [0.4, 0.3, 0.2]\n\
    blocks = [{ material = \"mould\", min = [0, 0, 0], max = [2, 0.6, 0.4] },\n\
    { name = \"left\", material = \"metal\", min = [0, 0, 0], max = [0.8, 0.6, 0.2] },\n\
    { name = \"right\", material = \"metal\", min = [1.2, 0, 0], max = [2, 0.6, 0.2] }]\n\
    materials.mould = { conductivity = [0.8, 0.5, 2], density = 1800, specific_heat = \"600 + T\" }\n\
    materials.metal = { conductivity = \"9e4 / T\", resistivity = \"2e-10 * T\", density = 8900, specific_heat = 385 }\n\
    wires = [{ name = \"w\", material = \"metal\", from = [0.8, 0.3, 0.2], to = [1.6, 0, 0.2], diameter = 0.02, length = 1.1 }]\n\
    terminals = [{ on = \"left:x-\", voltage = 0.3 }, { on = \"right:x+\", voltage = 0 }]\n\
    convection = [{ on = \"mould:z+\", h = 800, ambient = 290 }]\n\
    time = { end = 1.5, steps = 30, initial = 300, theta = 0.8 }\nprobes.corner.at = [2, 0.6, 0.4]";

fn node([x, y, z]: [usize; 3]) -> usize {
    x + 6 * (y + 3 * z)
}

/// The two ends, and the conductances for heat and for charge.
type Branch = ([usize; 2], [f64; 2]);

/// The branches, and each node's heat capacity.
fn network(temperatures: &DVector<f64>) -> (Vec<Branch>, DVector<f64>) {
    let (mut branches, mut capacity) = (Vec::new(), DVector::zeros(NODES));
    let volume: f64 = SIDES.iter().product();
    for cell in (0..CELLS.iter().product()).map(|at: usize| [at % 5, at / 5 % 2, at / 10]) {
        let corner = |bits: usize| node([0, 1, 2].map(|axis| cell[axis] + (bits >> axis & 1)));
        let mean = (0..8).map(|bits| temperatures[corner(bits)]).sum::<f64>() / 8.0;
        let is_metal = cell[2] == 0 && cell[0] != 2;
        for bits in 0..8 {
            capacity[corner(bits)] += volume / 8.0 * if is_metal { 8900.0 * 385.0 } else { 1800.0 * (600.0 + mean) };
            for axis in (0..3).filter(|axis| bits >> axis & 1 == 0) {
                let properties =
                    if is_metal { [9e4 / mean, 1.0 / (2e-10 * mean)] } else { [[0.8, 0.5, 2.0][axis], 0.0] };
                let ends = [corner(bits), corner(bits | 1 << axis)];
                branches.push((ends, properties.map(|property| property * volume / 4.0 / SIDES[axis].powi(2))));
            }
        }
    }
    let ends = [node([2, 1, 1]), node([4, 0, 1])];
    let (mean, factor) = ((temperatures[ends[0]] + temperatures[ends[1]]) / 2.0, std::f64::consts::PI * 1e-10 / 1.1e-3);
    branches.push((ends, [9e4 / mean * factor, factor / (2e-10 * mean)]));
    (branches, capacity)
}

fn laplacian(branches: &[Branch], carrier: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(NODES, NODES);
    for &([a, b], conductances) in branches {
        for (at, sign) in [((a, a), 1.0), ((b, b), 1.0), ((a, b), -1.0), ((b, a), -1.0)] {
            matrix[at] += sign * conductances[carrier];
        }
    }
    matrix
}

fn joule_heat(branches: &[Branch]) -> DVector<f64> {
    let (mut matrix, mut volts) = (laplacian(branches, 1), DVector::zeros(NODES));
    for row in 0..NODES {
        if row % 6 == 0 || row % 6 == 5 || matrix[(row, row)] == 0.0 {
            matrix.row_mut(row).fill(0.0);
            (matrix[(row, row)], volts[row]) = (1.0, if row % 6 == 0 { 0.3 } else { 0.0 });
        }
    }
    let (volts, mut watts) = (matrix.lu().solve(&volts).expect("a potential"), DVector::zeros(NODES));
    for &([a, b], [_, conductance]) in branches {
        [a, b].into_iter().for_each(|end| watts[end] += conductance * (volts[a] - volts[b]).powi(2) / 2.0);
    }
    watts
}

#[test]
fn the_stepper_agrees_with_a_dense_network() {
    let share = |at: usize, last: usize| if at == 0 || at == last { 0.5 } else { 1.0 };
    let cooled = |at: usize| f64::from(at >= 36) * share(at % 6, 5) * share(at / 6 % 3, 2) * SIDES[0] * SIDES[1];
    let cooling = DVector::from_fn(NODES, |at, _| 800.0 * cooled(at));
    let mut temperatures = DVector::from_element(NODES, 300.0);
    let mut expected = [vec![300.0], vec![300.0]];
    for _ in 0..STEPS {
        let (branches, capacity) = network(&temperatures);
        let (loss, storage) =
            (laplacian(&branches, 0) + DMatrix::from_diagonal(&cooling), DMatrix::from_diagonal(&capacity) / 0.05);
        let rhs = (&storage - &loss * 0.2) * &temperatures + joule_heat(&branches) + &cooling * 290.0;
        temperatures = (storage + loss * 0.8).lu().solve(&rhs).expect("a step");
        expected[0].push(temperatures[NODES - 1]);
        expected[1].push((temperatures[node([2, 1, 1])] + temperatures[node([4, 0, 1])]) / 2.0);
    }
    assert!(expected[1][STEPS] > 450.0);
    assert_near(&histories(STUDY, &[]).concat(), &expected.concat(), 1e-7);
}
