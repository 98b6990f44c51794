//! The `package` model: steady heat conduction by finite elements.
//!
//! Temperatures stay in the study's unit throughout, since conduction depends only on their differences.

mod coefficient;
mod geometry;
mod operator;
mod problem;
mod reader;
mod residual;
mod sensitivity;
mod terms;

use std::io::Write;

use wearout_proto::expression::Scalar;

pub(crate) use problem::Problem;

use crate::linalg::{Cholesky, fixed_point};
use crate::mesh::vtu;
use crate::{Model, SolveError};
use operator::Operator;
use problem::Probe;
use terms::Terms;

/// Enough for a solve whose result only steers an outer iteration.
const INNER_TOLERANCE: f64 = 1e-6;

/// Assembled, and solved at the nominal point. Every solve starts from there, never from another sample.
pub struct Package {
    problem: Problem,
    terms: Terms,
    nominal_factor: Cholesky,
    nominal_temperatures: Vec<f64>,
}

/// The temperatures at one point of the variables.
pub(crate) struct Field<'p> {
    package: &'p Package,
    point: Vec<f64>,
    temperatures: Vec<f64>,
    operator: Operator<'p>,
    tolerance: f64,
}

impl Package {
    pub(crate) fn new(problem: Problem) -> Result<Self, SolveError> {
        let terms = Terms::assemble(&problem)?;
        let point = problem.nominal_point.clone();
        let mut nominal_temperatures = vec![problem.starting_temperature(); problem.mesh.points.len()];
        problem.fix(&point, &mut nominal_temperatures)?;
        let nominal_factor =
            Cholesky::for_mesh(&terms.matrix(&problem, &point, &nominal_temperatures)?, &problem.mesh.points)?;

        let mut package = Self { problem, terms, nominal_factor, nominal_temperatures };
        package.nominal_temperatures = package.solve(&point, Model::FINEST_TOLERANCE)?.temperatures;
        if package.problem.is_nonlinear() {
            package.nominal_factor.refactor(&package.terms.matrix(
                &package.problem,
                &point,
                &package.nominal_temperatures,
            )?)?;
        }
        Ok(package)
    }

    /// `point` holds the sorted variables.
    pub(crate) fn solve(&self, point: &[f64], tolerance: f64) -> Result<Field<'_>, SolveError> {
        self.problem.check_heat_paths(point).map_err(|error| SolveError(error.cause))?;
        let mut temperatures = self.nominal_temperatures.clone();
        self.problem.fix(point, &mut temperatures)?;
        let mut operator = Operator::new(self, point, &temperatures)?;
        let correction = |operator: &Operator<'_>, temperatures: &[f64], tolerance| {
            operator.solve(self.inflow(point, temperatures, None)?, tolerance)
        };
        if self.problem.is_nonlinear() {
            // This tolerance is relative to the whole temperature, not to its change from nominal.
            temperatures =
                fixed_point(temperatures, (tolerance / 100.0).max(Model::FINEST_TOLERANCE), |temperatures| {
                    operator = Operator::new(self, point, temperatures)?.near(&operator)?;
                    correction(&operator, temperatures, INNER_TOLERANCE)
                })?;
        } else {
            let change = correction(&operator, &temperatures, tolerance)?;
            temperatures.iter_mut().zip(change).for_each(|(temperature, change)| *temperature += change);
        }
        if !temperatures.iter().all(|temperature| temperature.is_finite()) {
            return Err(SolveError("the temperatures overflow; check the units of the model".to_owned()));
        }
        Ok(Field { package: self, point: point.to_vec(), temperatures, operator, tolerance })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.problem.mesh.bytes()
            + self.terms.bytes()
            + 8 * (self.nominal_factor.entries() + self.nominal_temperatures.len())
    }
}

impl Field<'_> {
    pub(crate) fn outputs(&self) -> Vec<f64> {
        self.probe(&self.temperatures)
    }

    /// Each probe's nodes and weights. A `max` reads the node that is hottest in this field.
    fn probe_weights(&self) -> impl Iterator<Item = Vec<(u32, f64)>> {
        self.package.problem.probes.iter().map(|probe| match probe {
            Probe::Weighted(weights) => weights.clone(),
            Probe::Hottest(nodes) => {
                let hottest = nodes
                    .iter()
                    .max_by(|&&a, &&b| self.temperatures[a as usize].total_cmp(&self.temperatures[b as usize]));
                hottest.map(|&node| (node, 1.0)).into_iter().collect()
            }
        })
    }

    fn probe<S: Scalar>(&self, values: &[S]) -> Vec<S> {
        let read = |weights: Vec<(u32, f64)>| {
            weights.iter().fold(S::from(0.0), |sum, &(node, weight)| sum + values[node as usize] * weight)
        };
        self.probe_weights().map(read).collect()
    }

    pub(crate) fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let problem = &self.package.problem;
        vtu::write(out, &problem.mesh, problem.metres, &self.temperatures, &problem.cell_materials)
    }
}
