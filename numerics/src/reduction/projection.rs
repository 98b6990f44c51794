//! The system's terms on a basis, kept apart, so that a sample needs no work of the mesh's size.

use nalgebra_sparse::na::{DMatrix, DVector};

use super::bases::Basis;
use super::dense::Dense;
use super::krylov::products;
use crate::SolveError;
use crate::fem::{Term, apply};
use crate::linalg::dot;
use crate::transient::{Factor, Load, System, TimeSteps};

/// Each term between one set of left vectors and the right ones.
struct Terms {
    conductance: Vec<DMatrix<f64>>,
    capacity: Vec<DMatrix<f64>>,
    /// For each input, a column for each of its parts.
    parts: Vec<DMatrix<f64>>,
}

pub(super) struct Projection {
    pub basis: Basis,
    congruent: Terms,
    oblique: Option<Terms>,
}

impl Terms {
    fn new(system: &System, left: &[Vec<f64>], right: &[Vec<f64>]) -> Self {
        let project = |(_, term): &(Factor, Term)| {
            products(left, &right.iter().map(|vector| apply(term, vector)).collect::<Vec<_>>())
        };
        let parts = system.inputs.iter().map(|input| {
            DMatrix::from_fn(left.len(), input.parts.len(), |row, part| dot(&left[row], &input.parts[part].1))
        });
        Self {
            conductance: system.conductance.iter().map(project).collect(),
            capacity: system.capacity.iter().map(project).collect(),
            parts: parts.collect(),
        }
    }

    fn at(&self, system: &System, left: &[Vec<f64>], point: &[f64], further: &[Load]) -> Result<Dense, SolveError> {
        let sum = |terms: &[(Factor, Term)], projected: &[DMatrix<f64>]| {
            let zero = DMatrix::zeros(left.len(), left.len());
            terms
                .iter()
                .zip(projected)
                .try_fold(zero, |sum, ((factor, _), term)| Ok::<_, SolveError>(sum + term * factor.at(point)?))
        };
        let mut inputs = DMatrix::zeros(left.len(), system.inputs.len() + further.len());
        for (column, (input, parts)) in system.inputs.iter().zip(&self.parts).enumerate() {
            let factors = input.parts.iter().map(|(factor, _)| factor.at(point)).collect::<Result<Vec<_>, _>>()?;
            inputs.set_column(column, &(parts * DVector::from(factors)));
        }
        for (column, load) in (system.inputs.len()..).zip(further) {
            inputs.set_column(column, &DVector::from_fn(left.len(), |row, _| dot(&left[row], &load.watts)));
        }
        Ok(Dense {
            conductance: sum(&system.conductance, &self.conductance)?,
            capacity: sum(&system.capacity, &self.capacity)?,
            inputs,
        })
    }
}

impl Projection {
    pub(super) fn new(system: &System, basis: Basis) -> Self {
        let oblique = basis.left.as_ref().map(|left| Terms::new(system, left, &basis.right));
        Self { congruent: Terms::new(system, &basis.right, &basis.right), oblique, basis }
    }

    /// The method's own model, which may be unstable. Its inputs are the system's, then `further`.
    pub(super) fn unchecked(&self, system: &System, point: &[f64], further: &[Load]) -> Result<Dense, SolveError> {
        let (terms, left) =
            self.oblique.as_ref().zip(self.basis.left.as_ref()).unwrap_or((&self.congruent, &self.basis.right));
        terms.at(system, left, point, further)
    }

    /// Where the method's own model is unstable, the congruence on the same vectors stands in.
    pub(super) fn at(
        &self,
        system: &System,
        time: &TimeSteps,
        point: &[f64],
        further: &[Load],
    ) -> Result<Dense, SolveError> {
        match self.unchecked(system, point, further)? {
            projected if self.oblique.is_none() || projected.is_stable(time) => Ok(projected),
            _ => self.congruent.at(system, &self.basis.right, point, further),
        }
    }
}
