//! Fatigue lives: lifetime laws on the temperature history of any model, or on a table.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod crack;
mod damage;
mod fit;
mod law;
mod least_squares;
mod log;
mod outline;
mod rainflow;
mod report;
mod with_lives;

pub use fit::{Fit, FitError, fit};
pub use rainflow::{Cycle, Rainflow};

pub static LIVES: wearout_model::Lives =
    wearout_model::Lives { check: with_lives::check, prepare: with_lives::prepare };
