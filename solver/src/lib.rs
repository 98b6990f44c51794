//! File formats, linear algebra and one module for each physical model. Knows nothing of randomness.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod coefficient;
mod external;
pub mod life;
mod model;
mod package;
pub mod power_grid;

pub use external::Connection;
pub use model::{Inspection, Model, Solution, Step, Summary};
pub use package::{ReducedBasis, Snapshots};
pub use wearout_numerics::SolveError;
