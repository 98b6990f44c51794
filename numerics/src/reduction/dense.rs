//! A reduced model at one point of the variables: its transfer function, its stability and its steps.

use nalgebra_sparse::na::{DMatrix, DVector};
use num_complex::Complex64 as Complex;

use crate::simd::{plus_scaled, vectorised};
use crate::transient::TimeSteps;

/// Rows of a step's matrix that are summed side by side.
const ROWS: usize = 32;

/// `capacity * dx/dt + conductance * x = inputs * u`. The matrices need not be symmetric.
pub(super) struct Dense {
    pub conductance: DMatrix<f64>,
    pub capacity: DMatrix<f64>,
    pub inputs: DMatrix<f64>,
}

/// One step of the theta method: `x = transition * x + gains * u`.
pub(super) struct Step {
    transition: DMatrix<f64>,
    gains: DMatrix<f64>,
}

impl Dense {
    /// The model on the first `order` vectors.
    pub(super) fn leading(&self, order: usize) -> Self {
        let [conductance, capacity] =
            [&self.conductance, &self.capacity].map(|matrix| matrix.view((0, 0), (order, order)).into_owned());
        Self { conductance, capacity, inputs: self.inputs.rows(0, order).into_owned() }
    }

    pub(super) fn transfer(&self, s: Complex, readings: &DMatrix<f64>) -> Option<DMatrix<Complex>> {
        let matrix = self.conductance.zip_map(&self.capacity, |conductance, capacity| conductance + s * capacity);
        Some(readings.map(Complex::from) * matrix.lu().solve(&self.inputs.map(Complex::from))?)
    }

    pub(super) fn step(&self, time: &TimeSteps) -> Option<Step> {
        let (factor, size) =
            ((&self.conductance * time.theta + &self.capacity * time.rate()).lu(), self.capacity.nrows());
        Some(Step {
            transition: DMatrix::identity(size, size) - factor.solve(&self.conductance)?,
            gains: factor.solve(&self.inputs)?,
        })
    }

    /// Whether no mode grows by more than 1 % over all the steps. The spectral radius comes from squaring
    /// the step, which is cheaper and surer than its eigenvalues.
    pub(super) fn is_stable(&self, time: &TimeSteps) -> bool {
        let Some(Step { transition: mut power, .. }) = self.step(time) else { return false };
        let (steps, mut taken, mut growth) = (f64::from(time.steps), 1.0, 0.0);
        while taken < 1e4 * steps && power.amax() > 0.0 {
            let size = power.norm();
            power /= size;
            growth += libm::log(size) / taken;
            (power, taken) = (&power * &power, 2.0 * taken);
        }
        power.amax() == 0.0 || growth * steps <= 0.01
    }
}

impl Step {
    /// The state that a pass ends with if it began with it: `(I - transition^steps)^-1` times the end of a pass from
    /// rest. None if a mode does not decay.
    pub(super) fn periodic_state(&self, time: &TimeSteps, drives: &[(f64, Option<&Vec<f64>>)]) -> Option<DVector<f64>> {
        let size = self.transition.nrows();
        let (mut from_rest, mut visits) = (DVector::zeros(size), 0);
        self.run(time, drives, &DMatrix::zeros(0, size), &DVector::zeros(size), |state| {
            if visits == time.steps {
                from_rest.copy_from_slice(state);
            }
            visits += 1;
        });
        let state = (DMatrix::identity(size, size) - self.transition.pow(time.steps)).lu().solve(&from_rest)?;
        (state.amax() <= 1e9 * from_rest.amax()).then_some(state)
    }

    /// Hands `visit` the state and then the readings, in one slice, from time zero to the last step.
    /// `drives` has each input's amplitude and profile.
    pub(super) fn run(
        &self,
        time: &TimeSteps,
        drives: &[(f64, Option<&Vec<f64>>)],
        readings: &DMatrix<f64>,
        start: &DVector<f64>,
        mut visit: impl FnMut(&[f64]),
    ) {
        let size = self.transition.nrows();
        let steady = DVector::from_iterator(
            drives.len(),
            drives.iter().map(|&(amplitude, profile)| profile.map_or(amplitude, |_| 0.0)),
        );
        let driven = drives
            .iter()
            .enumerate()
            .filter_map(|(at, &(amplitude, profile))| Some((self.gains.column(at) * amplitude, profile?)));
        let (driven, profiles): (Vec<_>, Vec<_>) = driven.unzip();
        // The columns are the state's, the tables' and the constants'. The readings are further rows.
        let columns =
            self.transition.column_iter().map(|column| column.into_owned()).chain(driven).chain([&self.gains * steady]);
        let columns: Vec<Vec<f64>> =
            columns.map(|column| column.iter().chain(&(readings * &column)).copied().collect()).collect();
        let rows = size + readings.nrows();
        let block = |first: usize| {
            columns.iter().map(move |column| std::array::from_fn(|row| column.get(first + row).copied().unwrap_or(0.0)))
        };
        let matrix: Vec<[f64; ROWS]> = (0..rows).step_by(ROWS).flat_map(block).collect();

        let (mut values, mut factors) = (vec![[0.0; ROWS]; rows.div_ceil(ROWS)], vec![1.0; columns.len()]);
        let first = start.iter().chain(&(readings * start)).copied().collect::<Vec<f64>>();
        values.as_flattened_mut()[..rows].copy_from_slice(&first);
        vectorised!({
            visit(&values.as_flattened()[..rows]);
            for step in 1..=time.steps as usize {
                factors[..size].copy_from_slice(&values.as_flattened()[..size]);
                factors[size..]
                    .iter_mut()
                    .zip(&profiles)
                    .for_each(|(factor, profile)| *factor = time.weighted(profile, step));
                for (values, block) in values.iter_mut().zip(matrix.chunks_exact(factors.len())) {
                    let mut sum = [0.0; ROWS];
                    for (column, &factor) in block.iter().zip(&factors) {
                        sum = plus_scaled(sum, factor, column);
                    }
                    *values = sum;
                }
                visit(&values.as_flattened()[..rows]);
            }
        });
    }
}
