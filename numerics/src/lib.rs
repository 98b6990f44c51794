//! Sparse solvers, SIMD, meshes, finite-element assembly and model reduction. Knows nothing of studies or files.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod error;
pub mod fem;
mod halt;
pub mod linalg;
pub mod mesh;
pub mod probe;
pub mod reduction;
pub mod simd;
pub mod transient;

pub use error::SolveError;
pub use halt::{Halt, HaltOnDrop, Halted};
