//! A Galerkin projection of a linear steady model on its past solutions.

use wearout_numerics::reduction::ReducedBasis;
use wearout_numerics::{Halt, SolveError};

pub trait ReducedBases: Send + Sync {
    /// Starts a basis.
    fn snapshots<'m>(&'m self, halt: &'m Halt) -> Result<Box<dyn Snapshots + 'm>, SolveError>;

    /// Fills a column for each output, and for each peak as far as there are columns, from a column for each
    /// variable. An error has the row at fault.
    fn outputs(
        &self,
        basis: &ReducedBasis,
        variables: &[Vec<f64>],
        outputs: &mut [Vec<f64>],
    ) -> Result<(), (usize, SolveError)>;
}

/// A reduced basis while it grows.
pub trait Snapshots {
    /// Solves the full model at `point`, adds that solution to the basis, and gives its outputs.
    fn add(&mut self, point: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError>;

    fn basis(&self) -> &ReducedBasis;
}
