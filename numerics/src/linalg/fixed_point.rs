//! Fixed-point iteration with Anderson's acceleration, which on a linear problem is close to GMRES.

use std::collections::VecDeque;

use nalgebra_sparse::na::{DMatrix, DVector};

use super::{dot, largest};
use crate::SolveError;

const MEMORY: usize = 6;
const MOST_ITERATIONS: usize = 200;
const MOST_RETREATS: usize = 100;

/// Finds the `x` at which `correction(x)` is within `tolerance` of the largest entry of `x`. Where
/// `correction` fails, as when a property is not physical at an overshoot, the step is halved.
pub fn fixed_point(
    mut x: Vec<f64>,
    tolerance: f64,
    mut correction: impl FnMut(&[f64]) -> Result<Vec<f64>, SolveError>,
) -> Result<Vec<f64>, SolveError> {
    let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
    let mut step = correction(&x)?;
    let mut history: VecDeque<[Vec<f64>; 2]> = VecDeque::new();
    let (mut retreats, mut damping) = (0, 1.0f64);
    for _ in 0..MOST_ITERATIONS {
        let mut next: Vec<f64> = x.iter().zip(&step).map(|(x, step)| x + step).collect();
        if largest(&step) <= tolerance * largest(&next) {
            return Ok(next);
        }
        for (weight, [moved, changed]) in weights(&history, &step).iter().zip(&history) {
            next.iter_mut()
                .zip(moved.iter().zip(changed))
                .for_each(|(next, (moved, changed))| *next -= weight * (moved + changed));
        }
        // After a retreat the next step starts short too, and grows back from there.
        let full = difference(&next, &x);
        damping = (2.0 * damping).min(1.0);
        let next_step = loop {
            next = x.iter().zip(&full).map(|(x, full)| x + damping * full).collect();
            match correction(&next) {
                Ok(step) => break step,
                Err(error) if retreats == MOST_RETREATS => return Err(error),
                Err(_) => retreats += 1,
            }
            history.clear();
            damping /= 2.0;
        };
        history.push_front([difference(&next, &x), difference(&next_step, &step)]);
        // Extrapolation holds only near the solution, where whole steps are accepted.
        history.truncate(if damping < 1.0 { 0 } else { MEMORY });
        (x, step) = (next, next_step);
    }
    Err(SolveError(format!(
        "the temperatures did not settle in {MOST_ITERATIONS} iterations; \
         a conductivity that falls with temperature may leave no steady state"
    )))
}

/// The combination of past changes in the correction that best cancels the present one.
fn weights(history: &VecDeque<[Vec<f64>; 2]>, step: &[f64]) -> Vec<f64> {
    let size = history.len();
    let gram = DMatrix::from_fn(size, size, |a, b| {
        dot(&history[a][1], &history[b][1]) * if a == b { 1.0 + 1e-10 } else { 1.0 }
    });
    let rhs = DVector::from_fn(size, |a, _| dot(&history[a][1], step));
    gram.cholesky().map(|factor| factor.solve(&rhs).as_slice().to_vec()).unwrap_or_default()
}
