//! Preconditioned conjugate gradients: for one system, and for a slowly changing sequence.

use std::borrow::Cow;
use std::collections::VecDeque;

use nalgebra_sparse::CscMatrix;

use super::{Cholesky, add_scaled, dot, product};
use crate::SolveError;

/// A symmetric positive definite map that is near a matrix's inverse.
pub trait Preconditioner {
    fn apply(&self, x: &mut [f64]);
}

impl Preconditioner for Cholesky {
    fn apply(&self, x: &mut [f64]) {
        self.solve(x);
    }
}

/// A symmetric positive definite matrix.
pub trait LinearMap {
    fn times(&self, x: &[f64]) -> Vec<f64>;
}

impl LinearMap for CscMatrix<f64> {
    fn times(&self, x: &[f64]) -> Vec<f64> {
        product(self, x)
    }
}

/// The flexible variant, which makes each direction conjugate to the last explicitly. So the preconditioner may itself
/// iterate, as multigrid does.
pub struct ConjugateGradients<'m> {
    matrix: &'m dyn LinearMap,
    preconditioner: &'m dyn Preconditioner,
    pub solution: Vec<f64>,
    residual: Vec<f64>,
    /// The last direction, the matrix times it, and the product of the two.
    last: Option<(Vec<f64>, Vec<f64>, f64)>,
}

impl<'m> ConjugateGradients<'m> {
    pub fn new(
        matrix: &'m dyn LinearMap,
        preconditioner: &'m dyn Preconditioner,
        solution: Vec<f64>,
        residual: Vec<f64>,
    ) -> Self {
        Self { matrix, preconditioner, solution, residual, last: None }
    }

    /// Improves the solution, and gives about the square of the energy norm of the error that it had before.
    pub fn step(&mut self) -> f64 {
        let mut direction = self.residual.clone();
        self.preconditioner.apply(&mut direction);
        let energy = dot(&self.residual, &direction);
        if energy > 0.0 {
            if let Some((last, response, curvature)) = self.last.take() {
                let overlap = dot(&direction, &response) / curvature;
                add_scaled(&mut direction, -overlap, &last);
            }
            let response = self.matrix.times(&direction);
            let curvature = dot(&direction, &response);
            let length = dot(&direction, &self.residual) / curvature;
            add_scaled(&mut self.solution, length, &direction);
            add_scaled(&mut self.residual, -length, &response);
            self.last = Some((direction, response, curvature));
        }
        energy
    }
}

/// Solves the steps of a transient. Each starts from the best combination of the last few solutions.
/// When to factor anew rests on counts of iterations and never on a clock.
pub struct Sequence<'f> {
    factor: Cow<'f, Cholesky>,
    tolerance: f64,
    /// The latest first.
    past: VecDeque<Vec<f64>>,
    /// The most that any solution has had. Far below it, as near a steady state, digits no longer matter.
    largest_energy: f64,
    /// Iterations that a fresh factor would have saved.
    wasted: usize,
}

impl<'f> Sequence<'f> {
    const MEMORY: usize = 6;

    /// `tolerance` is relative to each solution, in the energy norm.
    pub fn new(factor: &'f Cholesky, tolerance: f64) -> Self {
        Self { factor: Cow::Borrowed(factor), tolerance, past: VecDeque::new(), largest_energy: 0.0, wasted: 0 }
    }

    pub fn solve(&mut self, matrix: &CscMatrix<f64>, rhs: Vec<f64>) -> Result<Vec<f64>, SolveError> {
        let patience = 2 * self.factor.solves_per_factorisation();
        for is_fresh in [self.wasted >= patience, true] {
            if is_fresh {
                (self.factor, self.wasted) = (Cow::Owned(self.factor.for_values(matrix)?), 0);
            }
            let (guess, residual) = self.guess(matrix, &rhs);
            let mut search = ConjugateGradients::new(matrix, &*self.factor, guess, residual);
            for iteration in 0..patience {
                let error = search.step();
                let energy = dot(&search.solution, &rhs);
                if error <= self.tolerance * self.tolerance * energy.max(1e-4 * self.largest_energy) {
                    self.wasted += iteration.saturating_sub(1);
                    self.largest_energy = self.largest_energy.max(energy);
                    self.past.truncate(Self::MEMORY - 1);
                    self.past.push_front(search.solution.clone());
                    return Ok(search.solution);
                }
            }
        }
        Err(SolveError("the equations are too ill-conditioned to solve; check the units of the materials".to_owned()))
    }

    /// The Galerkin solution on the past ones, with its residual.
    fn guess(&self, matrix: &CscMatrix<f64>, rhs: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut guess, mut basis) = (vec![0.0; rhs.len()], Vec::<(Vec<f64>, Vec<f64>, f64)>::new());
        let mut residual = rhs.to_vec();
        for past in &self.past {
            let mut direction = past.clone();
            for (other, response, energy) in &basis {
                let overlap = dot(&direction, response) / energy;
                add_scaled(&mut direction, -overlap, other);
            }
            let response = product(matrix, &direction);
            let energy = dot(&direction, &response);
            if energy > f64::MIN_POSITIVE {
                let length = dot(&direction, &residual) / energy;
                add_scaled(&mut guess, length, &direction);
                add_scaled(&mut residual, -length, &response);
                basis.push((direction, response, energy));
            }
        }
        (guess, residual)
    }
}
