//! Sparse direct solvers and the iterations built on them.

mod cholesky;
mod dissection;
mod fixed_point;
mod iterative;
mod lanes;
mod rounded;
mod vectors;

pub use cholesky::Cholesky;
pub use fixed_point::fixed_point;
pub use iterative::{ConjugateGradients, Preconditioner, Sequence};
pub use lanes::LaneCholesky;
pub use rounded::Rounded;
pub use vectors::{add_scaled, dot, largest, product};
