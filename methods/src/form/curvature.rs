//! The principal curvatures of a limit, from differences of its gradient.

use nalgebra_sparse::na::DMatrix;

use super::oracle::{Linearised, Stop};
use super::search::Limit;
use super::vector::{Vector, direction, unit};

/// In standard deviations.
const STEP: f64 = 0.01;

pub(super) struct Curvatures {
    /// Ascending, and positive where the limit bends away from the origin.
    pub values: Vec<f64>,
    /// The principal direction of the lowest curvature.
    pub lowest: Option<Vector>,
}

/// The normalised part of `vector` that is orthogonal to `basis`. None if that is negligible.
fn orthogonalised(mut vector: Vector, basis: &[Vector]) -> Option<Vector> {
    let length = vector.norm();
    for known in basis.iter().chain(basis) {
        vector -= known * known.dot(&vector);
    }
    vector.try_normalize(1e-6 * length)
}

impl Limit<'_, '_> {
    /// Every principal curvature, with all gradients requested in one round. None if a gradient does not exist.
    pub(super) fn all_curvatures(&mut self, at: &Linearised) -> Result<Option<Curvatures>, Stop> {
        let dimension = at.u.len();
        let mut basis = vec![at.downhill()];
        // The axis nearest the gradient is left out, so the rest are independent of it.
        for axis in (0..dimension).filter(|&axis| axis != at.gradient.iamax()) {
            basis.extend(orthogonalised(unit(dimension, axis), &basis));
        }
        let points: Vec<Vector> =
            basis[1..].iter().flat_map(|tangent| [STEP, -STEP].map(|step| &at.u + tangent * step)).collect();
        let Some(near) = self.linearise(&points)?.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
        let changes: Vec<Vector> =
            near.chunks(2).map(|pair| (&pair[0].gradient - &pair[1].gradient) / (2.0 * STEP)).collect();
        Ok(project(at, &basis[1..], &changes))
    }

    /// Estimates of the extreme curvatures, from up to `steps` Lanczos steps of one gradient each.
    pub(super) fn extreme_curvatures(&mut self, at: &Linearised, steps: usize) -> Result<Option<Curvatures>, Stop> {
        let (mut basis, mut changes) = (vec![at.downhill()], Vec::new());
        while changes.len() < steps {
            let next = changes.last().cloned().unwrap_or_else(|| direction(at.u.len(), 0));
            let Some(tangent) = orthogonalised(next, &basis) else { break };
            let Some(near) = self.linearise_at(&at.u + &tangent * STEP)? else { return Ok(None) };
            changes.push((near.gradient - &at.gradient) / STEP);
            basis.push(tangent);
        }
        Ok(project(at, &basis[1..], &changes))
    }
}

/// `changes` are the Hessian's products with the orthonormal `tangents`.
fn project(at: &Linearised, tangents: &[Vector], changes: &[Vector]) -> Option<Curvatures> {
    if tangents.is_empty() {
        return Some(Curvatures { values: Vec::new(), lowest: None });
    }
    let scale = 2.0 * at.gradient.norm();
    let matrix = DMatrix::from_fn(tangents.len(), tangents.len(), |a, b| {
        (tangents[a].dot(&changes[b]) + tangents[b].dot(&changes[a])) / scale
    });
    let eigen = matrix.try_symmetric_eigen(f64::EPSILON, 1_000 * tangents.len())?;
    let weights = eigen.eigenvectors.column(eigen.eigenvalues.imin());
    let lowest =
        tangents.iter().zip(&weights).fold(Vector::zeros(at.u.len()), |sum, (tangent, &weight)| sum + tangent * weight);
    let mut values = eigen.eigenvalues.as_slice().to_vec();
    values.sort_by(f64::total_cmp);
    values.iter().all(|value| value.is_finite()).then_some(Curvatures { values, lowest: Some(lowest) })
}
