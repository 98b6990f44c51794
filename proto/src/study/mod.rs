//! The study format: what is uncertain, the model, what counts as failure, and the method.
//!
//! The keys of each kind of model and of method are in that kind's folder.

mod checks;
mod chosen;
mod definition;
mod derived;
mod drive;
mod laws;
mod life;
mod peaks;
mod plausibility;
mod quantity;
mod sampling;
mod table;
mod time;
mod units;
mod validation;
mod variables;

pub use checks::Checks;
pub use chosen::Chosen;
pub use definition::{MethodProperties, MethodSettings, ModelProperties, ModelSettings, Output, SolveCost, Study};
pub use drive::Drive;
pub use laws::{Constant, Domain, Law};
pub use life::Life;
pub use plausibility::unlikely_activation_ev;
pub use quantity::{OneOrMore, Quantity, Shape};
pub use sampling::{Goal, Sampling};
pub use table::{CycleTable, NumberOrText, Table, TableLayout, TemperatureHistory};
pub use time::Time;
pub use units::{LengthUnit, TemperatureUnit, Units};
pub use variables::{Correlation, Distribution, Family, Variable};
