//! Linear systems of the first order in time, `C dx/dt + K x = B u`, whose terms scale with parameters.

pub mod full_order;
mod shooting;
mod steps;
mod system;

pub use shooting::{Shooting, USUAL_PASSES};
pub use steps::{PassOptions, TimeSteps};
pub use system::{Direct, Factor, FurtherLoads, Input, Load, Parameterised, Scale, System};
