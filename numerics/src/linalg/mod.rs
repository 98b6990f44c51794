//! Sparse direct solvers and the iterations built on them.

mod cholesky;
mod dissection;
pub(crate) mod eigen;
mod f32_preconditioner;
mod fixed_point;
mod iterative;
mod lanes;
mod vectors;

pub use cholesky::Cholesky;
pub use f32_preconditioner::F32Preconditioner;
pub use fixed_point::fixed_point;
pub use iterative::{ConjugateGradients, Preconditioner, Sequence};
pub use lanes::LaneCholesky;
pub use vectors::{add_scaled, dot, largest, product};
