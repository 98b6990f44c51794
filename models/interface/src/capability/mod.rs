//! What some models can do beyond solving. A method asks a prepared model for one by its type.

mod reduced_basis;
mod reports;
mod trials;

pub use reduced_basis::{ReducedBases, Snapshots};
pub use reports::{ChipMaps, NominalReport, ReportsAtMeans};
pub use trials::{Crossing, Degraded, FailureTrials, Limit, Policy, Trial, TrialRunner};
