//! Sparse solvers: factorisations, multigrid, and the iterations that they precondition.

mod aggregation;
mod cholesky;
mod dissection;
pub(crate) mod eigen;
mod f32_preconditioner;
mod fixed_point;
mod iterative;
mod lanes;
mod multigrid;
mod symmetric;
mod vectors;

pub use cholesky::Cholesky;
pub use f32_preconditioner::F32Preconditioner;
pub use fixed_point::fixed_point;
pub use iterative::{ConjugateGradients, LinearMap, Preconditioner, Sequence};
pub use lanes::LaneCholesky;
pub use multigrid::Multigrid;
pub use symmetric::SymmetricMatrix;
pub use vectors::{add_scaled, dot, largest, product};
