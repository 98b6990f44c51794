//! Solves with one sample's matrix: by conjugate gradients on the nominal factor, or by factoring it.
//!
//! The choice rests on counts of operations and never on a clock, so every worker makes the same one.

use std::cell::{Cell, OnceCell};

use nalgebra_sparse::CscMatrix;
use wearout_model::{Halt, SolveError};
use wearout_numerics::linalg::{Cholesky, ConjugateGradients, Preconditioner, largest};

use crate::assembled::Package;

pub(crate) struct Operator<'p> {
    matrix: CscMatrix<f64>,
    package: &'p Package,
    exact_factor: OnceCell<Cholesky>,
    /// The iterations that may still be spent before factoring would have been cheaper.
    budget: Cell<usize>,
    halt: Halt,
}

impl<'p> Operator<'p> {
    pub(crate) fn new(
        package: &'p Package,
        point: &[f64],
        temperatures: &[f64],
        halt: &Halt,
    ) -> Result<Self, SolveError> {
        let matrix = package.thermal.matrix(&package.problem, point, temperatures)?;
        let budget = Cell::new(package.nominal_factor.solves_per_factorisation());
        Ok(Self { matrix, package, exact_factor: OnceCell::new(), budget, halt: halt.clone() })
    }

    /// Rejects a step of a nonlinear iteration that changes a node's conductance too much to trust.
    pub(crate) fn near(self, before: &Self) -> Result<Self, SolveError> {
        const MOST_CHANGE: f64 = 3.0;
        let pairs = self.matrix.triplet_iter().zip(before.matrix.values());
        let mut changes = pairs.filter(|((row, column, _), _)| row == column).map(|((_, _, now), before)| now / before);
        match changes.all(|change| (MOST_CHANGE.recip()..=MOST_CHANGE).contains(&change)) {
            true => Ok(self),
            false => {
                Err(SolveError("a conductivity runs away with temperature, so there may be no steady state".to_owned()))
            }
        }
    }

    /// Reduces the error, in the energy norm, by `tolerance`.
    pub(crate) fn solve(&self, mut rhs: Vec<f64>, tolerance: f64) -> Result<Vec<f64>, SolveError> {
        self.halt.check()?;
        let scale = largest(&rhs);
        if scale == 0.0 {
            return Ok(rhs);
        }
        rhs.iter_mut().for_each(|value| *value /= scale);
        let mut solution =
            self.on_nominal_factor(&rhs, tolerance).map_or_else(|| self.on_exact_factor(&rhs, tolerance), Ok)?;
        solution.iter_mut().for_each(|value| *value *= scale);
        Ok(solution)
    }

    /// By conjugate gradients on the nominal factor. None if this matrix has been factored, or needs to be.
    fn on_nominal_factor(&self, rhs: &[f64], tolerance: f64) -> Option<Vec<f64>> {
        let factor: &dyn Preconditioner = match &self.package.f32_preconditioner {
            Some(rounded) => rounded,
            None => &self.package.nominal_factor,
        };
        self.exact_factor.get().is_none().then(|| self.iterate(factor, rhs, tolerance, &self.budget)).flatten()
    }

    /// By this matrix's own factor, with iterative refinement that also checks the solution.
    fn on_exact_factor(&self, rhs: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        self.halt.check()?;
        let factor = match self.exact_factor.get() {
            Some(factor) => factor,
            None => {
                let factor = self.package.nominal_factor.for_values(&self.matrix)?;
                self.exact_factor.get_or_init(|| factor)
            }
        };
        self.iterate(factor, rhs, tolerance, &Cell::new(20)).ok_or_else(|| {
            SolveError(
                "the equations are too ill-conditioned to solve; check the units of conductivity and h".to_owned(),
            )
        })
    }

    /// Gives up once the rate of convergence so far shows that the budget will not suffice.
    fn iterate(
        &self,
        factor: &dyn Preconditioner,
        rhs: &[f64],
        tolerance: f64,
        budget: &Cell<usize>,
    ) -> Option<Vec<f64>> {
        let mut search = ConjugateGradients::new(&self.matrix, factor, vec![0.0; rhs.len()], rhs.to_vec());
        let first = search.step();
        for iteration in 1.. {
            budget.set(budget.get().saturating_sub(1));
            let energy = search.step();
            if energy <= tolerance * tolerance * first {
                return Some(search.solution);
            }
            let progress = libm::log(energy / first) / (2.0 * libm::log(tolerance));
            let hopeless = iteration >= 4 && progress * ((iteration + 2 * budget.get()) as f64) < iteration as f64;
            if hopeless || !energy.is_finite() || self.halt.is_set() {
                break;
            }
        }
        None
    }
}
