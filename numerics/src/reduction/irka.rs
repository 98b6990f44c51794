//! The iterative rational Krylov algorithm of Gugercin, Antoulas and Beattie: interpolate at the mirror
//! images of the reduced model's own poles, until they stop moving.
//!
//! It iterates on the reference model, where a solve at any complex shift is a division.

use nalgebra_sparse::na::{DMatrix, DVector};
use num_complex::Complex64 as Complex;

use super::reference::Reference;
use crate::linalg::eigen::{Eigen, eigen};

const MOST_ITERATIONS: usize = 100;
const SETTLED: f64 = 1e-8;

type Sides = [Vec<DVector<f64>>; 2];

/// A shift, with the combination of inputs and that of outputs that are matched there.
struct Point {
    shift: Complex,
    directions: [DVector<Complex>; 2],
}

/// The right and the left vectors, in the reference's modes. `readings` has a row for each output.
pub(super) fn iterate(reference: &Reference, readings: &DMatrix<f64>, shift: f64, order: usize) -> Sides {
    let ports = [reference.inputs.clone(), readings.transpose()];
    // The leading Krylov vectors start it, with a model that is stable.
    let start: Vec<DVector<f64>> = reference.modes.row_iter().take(order).map(|row| row.transpose()).collect();
    let (mut sides, mut before) = ([start.clone(), start], Vec::<Complex>::new());
    let mut best = (f64::INFINITY, sides.clone());
    for _ in 0..MOST_ITERATIONS {
        let Some(points) = mirrored_poles(reference, &ports, &sides, shift) else { break };
        let moved =
            points.iter().zip(&before).map(|(now, then)| (now.shift - then).norm() / (shift * 1e-6 + then.norm()));
        let change = if points.len() == before.len() { moved.fold(0.0, f64::max) } else { f64::MAX };
        // Where it never settles, the stable model that came nearest is kept.
        if points.iter().all(|point| point.shift.re > -1e-9 * shift) && change <= best.0 {
            best = (change, sides.clone());
        }
        if change < SETTLED {
            break;
        }
        before = points.iter().map(|point| point.shift).collect();
        sides = [0, 1].map(|side| interpolating(reference, &ports[side], &points, side));
        let order = sides[0].len().min(sides[1].len());
        sides.iter_mut().for_each(|side| side.truncate(order));
    }
    best.1
}

/// One of each conjugate pair, the slowest first.
fn mirrored_poles(reference: &Reference, ports: &[DMatrix<f64>; 2], sides: &Sides, shift: f64) -> Option<Vec<Point>> {
    sides[0].first()?;
    let [right, left] = sides.each_ref().map(|side| DMatrix::from_columns(side));
    // In the modes, conductance + shift * capacity is the identity.
    let inverse = left.tr_mul(&right).try_inverse()?;
    let operator = &inverse * left.tr_mul(&(DMatrix::from_diagonal(&reference.capacity) * &right));
    let Eigen { values, right: right_vectors, left: left_vectors } = eigen(&operator)?;
    // The residues of each pole, a column for each: by the left eigenvectors for the inputs, the right for the outputs.
    let residues = [
        (left_vectors * (&inverse * left.tr_mul(&ports[0])).map(Complex::from)).transpose(),
        ports[1].tr_mul(&right).map(Complex::from) * right_vectors,
    ];
    let point = |(pole, value): (usize, &Complex)| {
        let directions = residues.each_ref().map(|residues| match residues.nrows() {
            1 => DVector::from_element(1, 1.0.into()),
            _ => residues.column(pole).into_owned(),
        });
        Point { shift: value.inv() - shift, directions }
    };
    let mut points: Vec<Point> =
        values.iter().enumerate().filter(|(_, value)| value.im >= 0.0 && value.norm() > 0.0).map(point).collect();
    points.sort_by(|a, b| a.shift.norm().total_cmp(&b.shift.norm()));
    Some(points)
}

/// An orthonormal basis of the responses at `points`.
fn interpolating(reference: &Reference, port: &DMatrix<f64>, points: &[Point], side: usize) -> Vec<DVector<f64>> {
    let mut basis: Vec<DVector<f64>> = Vec::new();
    for Point { shift, directions } in points {
        // With one port, going on from the last vector spans the same space, and loses no digits.
        let rhs = match basis.last().filter(|_| port.ncols() == 1) {
            Some(last) => last.component_mul(&reference.capacity).map(Complex::from),
            None => port.map(Complex::from) * &directions[side],
        };
        let stable = Complex::new(shift.re.abs(), shift.im);
        let response = DVector::from_fn(rhs.len(), |mode, _| {
            rhs[mode] / (1e-14 + reference.conductance[mode] + stable * reference.capacity[mode])
        });
        for mut part in [response.map(|entry| entry.re), response.map(|entry| entry.im)]
            .into_iter()
            .take(1 + usize::from(shift.im != 0.0))
        {
            let whole = part.norm();
            basis.iter().chain(&basis).for_each(|vector| part -= vector * vector.dot(&part));
            basis.extend(part.try_normalize(1e-13 * whole));
        }
    }
    basis
}
