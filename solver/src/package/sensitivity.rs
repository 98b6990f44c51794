//! Derivatives of the probes with respect to the variables, from a solved field.

use wearout_proto::InputError;
use wearout_proto::expression::{Complex, Scalar};

use super::terms::TINY_STEP;
use super::{Field, INNER_TOLERANCE};
use crate::linalg::{dot, fixed_point, largest, transposed_product};
use crate::{SolveError, Step};

impl Field<'_> {
    /// The derivatives of the sum of the probes times `weights`, for all `variables`, by one solve.
    pub(crate) fn adjoint(&self, weights: &[f64], variables: &[usize]) -> Result<Vec<f64>, SolveError> {
        let mut reading = vec![0.0; self.temperatures.len()];
        for (probe, factor) in self.probe_weights().zip(weights) {
            probe.into_iter().for_each(|(node, weight)| reading[node as usize] += factor * weight);
        }
        let free =
            reading.iter().zip(&self.package.terms.is_fixed).map(|(&weight, &fixed)| if fixed { 0.0 } else { weight });
        let influence = self.solve_jacobian(free.collect(), true)?;
        let derivative = |&variable: &usize| {
            let [inflow, fixed] = self.partials(variable, Step::Imaginary(TINY_STEP))?;
            Ok(dot(&influence, &inflow) + dot(&reading, &fixed))
        };
        variables.iter().map(derivative).collect()
    }

    /// The derivatives of all probes for one variable, by one solve.
    pub(crate) fn tangent(&self, variable: usize, step: Step) -> Result<Vec<f64>, SolveError> {
        let [inflow, fixed] = self.partials(variable, step)?;
        let change: Vec<f64> =
            self.solve_jacobian(inflow, false)?.iter().zip(fixed).map(|(free, fixed)| free + fixed).collect();
        Ok(self.probe(&change))
    }

    /// The probes from solving the complex equations, with `step` as the imaginary part of one variable.
    pub(crate) fn complex_outputs(&self, variable: usize, step: f64) -> Result<Vec<Complex>, SolveError> {
        let mut point: Vec<Complex> = self.point.iter().map(Complex::from).collect();
        point[variable].im = step;
        let mut start: Vec<Complex> = self.temperatures.iter().map(Complex::from).collect();
        self.package.problem.fix(&point, &mut start)?;
        let correct = |temperatures: &[Complex]| -> Result<[Vec<f64>; 2], SolveError> {
            let (real, imaginary) =
                self.package.inflow(&point, temperatures, None)?.iter().map(|watts| (watts.re, watts.im)).unzip();
            Ok([self.operator.solve(real, INNER_TOLERANCE)?, self.operator.solve(imaginary, INNER_TOLERANCE)?])
        };

        // Each part is measured against its own size, since the imaginary one may be 1e-30 of the other.
        let imaginary: Vec<f64> = start.iter().zip(&correct(&start)?[1]).map(|(fixed, free)| fixed.im + free).collect();
        let scales = [largest(&self.temperatures), largest(&imaginary)].map(|size| size.max(f64::MIN_POSITIVE));
        let pack = |parts: [&[f64]; 2]| {
            parts
                .into_iter()
                .zip(scales)
                .flat_map(|(part, scale)| part.iter().map(move |value| value / scale))
                .collect()
        };
        let unpack = |packed: &[f64]| -> Vec<Complex> {
            packed
                .iter()
                .zip(&packed[start.len()..])
                .map(|(re, im)| Complex::new(re * scales[0], im * scales[1]))
                .collect()
        };
        let solved = fixed_point(pack([&self.temperatures, &imaginary]), self.tolerance, |packed| {
            correct(&unpack(packed)).map(|[real, imaginary]| pack([&real, &imaginary]))
        })?;
        Ok(self.probe(&unpack(&solved)))
    }

    /// With the free temperatures held, the derivatives of the inflow and of the fixed temperatures.
    fn partials(&self, variable: usize, step: Step) -> Result<[Vec<f64>; 2], InputError> {
        Ok(match step {
            Step::Imaginary(step) => self
                .displaced(variable, Complex::new(0.0, step))?
                .map(|values| values.iter().map(|value| value.im / step).collect()),
            Step::Real(step) => {
                let (above, below) = (self.displaced(variable, step)?, self.displaced(variable, -step)?);
                [0, 1].map(|part| {
                    above[part].iter().zip(&below[part]).map(|(above, below)| (above - below) / (2.0 * step)).collect()
                })
            }
        })
    }

    /// The part of the inflow that can change, and the temperatures, with one variable moved.
    fn displaced<S: Scalar>(&self, variable: usize, by: S) -> Result<[Vec<S>; 2], InputError> {
        let problem = &self.package.problem;
        let [mut point, mut temperatures] = [&self.point, &self.temperatures]
            .map(|values| values.iter().map(|&value| S::from(value)).collect::<Vec<S>>());
        point[variable] += by;
        problem.fix(&point, &mut temperatures)?;
        let moves_a_boundary = problem.fixed.iter().any(|(_, temperature)| temperature.uses(variable));
        Ok([self.package.inflow(&point, &temperatures, (!moves_a_boundary).then_some(variable))?, temperatures])
    }

    /// The Jacobian is the symmetric matrix plus a coupling term, which is iterated on.
    fn solve_jacobian(&self, rhs: Vec<f64>, transposed: bool) -> Result<Vec<f64>, SolveError> {
        let (problem, terms) = (&self.package.problem, &self.package.terms);
        // A gradient steers a search, and needs fewer digits than a temperature.
        let tolerance = 10.0 * self.tolerance;
        if !problem.is_nonlinear() {
            return self.operator.solve(rhs, tolerance);
        }
        let mut jacobian = terms.matrix(problem, &self.point, &self.temperatures)?;
        let coupling = terms.coupling(problem, &self.point, &self.temperatures)?;
        jacobian.values_mut().iter_mut().zip(coupling).for_each(|(value, coupling)| *value += coupling);
        if !transposed {
            jacobian = jacobian.transpose();
        }
        fixed_point(vec![0.0; rhs.len()], tolerance, |solution| {
            let product = transposed_product(&jacobian, jacobian.values(), solution);
            self.operator.solve(rhs.iter().zip(product).map(|(rhs, product)| rhs - product).collect(), INNER_TOLERANCE)
        })
    }
}
