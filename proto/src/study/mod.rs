//! The study format: what is uncertain, the model, what counts as failure, and the method.
//!
//! The keys of each kind of model and of method are in that kind's folder.

mod checks;
mod chosen;
mod definition;
mod derived;
mod distribution;
mod drive;
mod duration;
mod laws;
mod life;
mod life_outputs;
mod life_validation;
mod optimise;
mod peaks;
mod plausibility;
mod quantity;
mod sampling;
mod stress;
mod table;
mod targets;
mod time;
mod units;
mod validation;
mod variables;
mod wording;

pub use checks::Checks;
pub use chosen::Chosen;
pub use definition::{MethodProperties, MethodSettings, ModelProperties, ModelSettings, Output, SolveCost, Study};
pub use distribution::{Distribution, Family};
pub use drive::Drive;
pub use duration::{Duration, SECONDS_PER_YEAR};
pub use laws::{ChipKind, Constant, Domain, Law, Solder};
pub use life::{Demonstration, Life, LifeDistribution, LifeOutput, Phase, Scatter, Tests};
pub use optimise::{DesignValue, LeastLife, LifeTarget, Optimise, Target};
pub use plausibility::unlikely_activation_ev;
pub use quantity::{NumberOrText, OneOrMore, Quantity, Shape};
pub use sampling::{Goal, Sampling};
pub use stress::{StressCycle, StressProbes};
pub use table::{CycleTable, Profile, Table, TableLayout, TemperatureHistory};
pub use time::Time;
pub use units::{LengthUnit, TemperatureUnit, Units};
pub use variables::{Correlation, Variable};
pub use wording::unit_in_words;
