//! The full model's transfer function, and a reduced model's error against it.
//!
//! One Krylov space solves the full system at every frequency, with a single real factorisation. It
//! grows until its newest vectors add nothing to any of those solutions.

use nalgebra_sparse::na::{DMatrix, DVector};
use num_complex::Complex64 as Complex;

use super::dense::Dense;
use super::krylov::{Krylov, Pencil, combine, products, solved};
use crate::SolveError;
use crate::linalg::largest;

const MOST_VECTORS: usize = 800;
/// An input that no output responds to is measured against this share of the hottest node's response.
const FAINT: f64 = 1e-4;

/// The system on a converged Krylov space, in its modes.
pub(super) struct Reference {
    pub vectors: Vec<Vec<f64>>,
    /// Each mode's coordinates on the vectors, as a column.
    pub modes: DMatrix<f64>,
    pub conductance: DVector<f64>,
    pub capacity: DVector<f64>,
    /// A column for each input.
    pub inputs: DMatrix<f64>,
    pub converged: bool,
    /// The right-hand sides that the space would grow by next; None if it also started from the outputs.
    pub next: Option<Vec<Vec<f64>>>,
}

/// What a reduced model is measured against.
pub(super) struct Transfer {
    /// At each frequency: a row for each reading, and a column for each input.
    values: Vec<(f64, DMatrix<Complex>)>,
    /// For each input, its largest response within the band.
    scales: Vec<f64>,
}

/// A reduced model's largest error, and where it is.
#[derive(Clone, Copy, Default)]
pub(super) struct TransferError {
    pub error: f64,
    pub frequency: f64,
    pub input: usize,
}

impl Reference {
    /// The space also starts from each of `further`.
    pub(super) fn new(
        pencil: &Pencil,
        further: &[Vec<f64>],
        frequencies: &[f64],
        tolerance: f64,
    ) -> Result<Self, SolveError> {
        let mut space = Krylov::new(pencil, vec![&pencil.factor], pencil.inputs.iter().chain(further).cloned());
        loop {
            let size = space.vectors.len();
            space.grow_to(size + (size / 4).max(3 * space.width()).max(6))?;
            let (size, (capacities, modes)) = (space.vectors.len(), space.modes());
            let capacity = DVector::from(capacities);
            let inputs = modes.tr_mul(&products(&space.vectors, &pencil.inputs));
            let conductance = capacity.map(|stored| (1.0 - pencil.shift * stored).max(0.0));
            let mut reference =
                Self { vectors: Vec::new(), modes, conductance, capacity, inputs, converged: false, next: None };

            let newest = size.min(2 * space.width());
            let last_rows = reference.modes.rows(size - newest, newest).map(Complex::from);
            reference.converged = (0..pencil.inputs.len()).all(|input| {
                let states: Vec<_> = frequencies.iter().map(|&frequency| reference.state(frequency, input)).collect();
                let whole = states.iter().map(|state| state.norm()).fold(0.0, f64::max);
                states.iter().all(|state| (&last_rows * state).norm() <= tolerance * whole)
            });
            if reference.converged || size >= MOST_VECTORS {
                let next = further.is_empty().then(|| space.waiting().cloned().collect());
                return Ok(Self { vectors: space.vectors, next, ..reference });
            }
        }
    }

    /// In the modes.
    fn state(&self, frequency: f64, input: usize) -> DVector<Complex> {
        let response = |mode: usize, _| {
            self.inputs[(mode, input)] / Complex::new(self.conductance[mode], frequency * self.capacity[mode])
        };
        DVector::from_fn(self.capacity.len(), response)
    }

    /// From coordinates in the modes to the nodes.
    pub(super) fn field(&self, modal: &DVector<f64>) -> Vec<f64> {
        combine(&self.vectors, &(&self.modes * modal))
    }

    /// The real and the imaginary part of the response to one input, at the nodes.
    pub(super) fn snapshots(&self, frequency: f64, input: usize) -> [Vec<f64>; 2] {
        let state = self.state(frequency, input);
        [state.map(|entry| entry.re), state.map(|entry| entry.im)].map(|part| self.field(&part))
    }

    /// A row for each of `readings`, and a column for each mode.
    pub(super) fn read(&self, readings: &[Vec<f64>]) -> DMatrix<f64> {
        products(readings, &self.vectors) * &self.modes
    }

    pub(super) fn transfer(&self, pencil: &Pencil, readings: &[Vec<f64>], frequencies: &[f64]) -> Transfer {
        let (read, inputs) = (self.read(readings).map(Complex::from), 0..pencil.inputs.len());
        let at = |&frequency: &f64| {
            let columns: Vec<_> = inputs.clone().map(|input| &read * self.state(frequency, input)).collect();
            (frequency, DMatrix::from_columns(&columns))
        };
        let values: Vec<(f64, DMatrix<Complex>)> = frequencies.iter().map(at).collect();
        let scale = |input: usize| {
            let floor = FAINT * largest(&solved(&pencil.factor, pencil.inputs[input].clone()));
            let band = values.iter().filter(|(frequency, _)| *frequency > 0.0);
            band.map(|(_, response)| response.column(input).map(Complex::norm).max()).fold(floor, f64::max)
        };
        Transfer { scales: inputs.clone().map(scale).collect(), values }
    }
}

impl Transfer {
    /// `readings` has a row for each reading, on the model's coordinates. A singular model has the largest possible
    /// error.
    pub(super) fn transfer_error(&self, model: &Dense, readings: &DMatrix<f64>) -> TransferError {
        let mut worst = TransferError::default();
        for &(frequency, ref exact) in &self.values {
            let difference = model.transfer(Complex::new(0.0, frequency), readings).map(|transfer| transfer - exact);
            for (input, &in_band) in self.scales.iter().enumerate() {
                // A steady response may dwarf the ripple, whose error must not be measured against it.
                let scale =
                    if frequency > 0.0 { in_band } else { in_band.max(exact.column(input).map(Complex::norm).max()) };
                let error = difference
                    .as_ref()
                    .map(|difference| difference.column(input).iter().map(|entry| entry.norm()).max_by(f64::total_cmp));
                let error = error.flatten().map_or(f64::MAX, |error| (error / scale).min(f64::MAX));
                if error > worst.error {
                    worst = TransferError { error, frequency, input };
                }
            }
        }
        worst
    }
}
