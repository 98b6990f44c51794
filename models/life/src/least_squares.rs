//! Nonlinear least squares for a few parameters of about unit scale, by Levenberg and Marquardt's method.

use nalgebra_sparse::na::{DMatrix, DVector};

const STEP: f64 = 1e-4;
const MOST_ITERATIONS: usize = 300;

pub(crate) struct Minimum {
    pub parameters: Vec<f64>,
    /// Of the residuals there.
    pub jacobian: DMatrix<f64>,
    pub converged: bool,
}

/// `residuals` gives none where the parameters are out of range, and must give some at `start`.
pub(crate) fn minimise(start: Vec<f64>, residuals: impl Fn(&[f64]) -> Option<Vec<f64>>) -> Option<Minimum> {
    let at = |parameters: &DVector<f64>| residuals(parameters.as_slice()).map(DVector::from);
    let mut parameters = DVector::from(start);
    let (mut current, mut damping) = (at(&parameters)?, 1e-3);
    for iteration in 0.. {
        let mut jacobian = DMatrix::zeros(current.len(), parameters.len());
        for index in 0..parameters.len() {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut moved = parameters.clone();
                moved[index] += step;
                at(&moved).map_or((0.0, current.clone()), |residuals| (step, residuals))
            });
            jacobian.set_column(index, &((above.1 - below.1) / (above.0 - below.0).max(STEP)));
        }
        let (normal, slope, before) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&current), current.norm_squared());
        let mut better = None;
        while better.is_none() && damping < 1e8 {
            let damped = &normal + DMatrix::from_diagonal(&normal.diagonal().map(|own| damping * own + 1e-30));
            let next = damped.cholesky().map(|factor| &parameters - factor.solve(&slope));
            better = next.and_then(|next| Some((at(&next).filter(|own| own.norm_squared() < before)?, next)));
            damping = if better.is_some() { damping / 10.0 } else { 10.0 * damping.max(1e-12) };
        }
        let converged = better.as_ref().is_none_or(|(after, _)| before - after.norm_squared() <= 1e-9 * before + 1e-20);
        (current, parameters) = better.unwrap_or((current, parameters));
        if converged || iteration == MOST_ITERATIONS {
            return Some(Minimum { parameters: parameters.as_slice().to_vec(), jacobian, converged });
        }
    }
    None
}
