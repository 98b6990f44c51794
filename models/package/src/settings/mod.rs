//! The keys of a `package` model.

mod boundaries;
mod electrothermal;
mod linear;
mod package;
mod validation;

pub(crate) use boundaries::{Contact, Convection, FixedTemperature, Heat, HeatFlux, PowerMap, Radiation, Source};
pub(crate) use electrothermal::{Scheme, Terminal, Wire};
pub(crate) use linear::{Matrices, MatrixTerm, Reduction};
pub(crate) use package::{Block, Package, Probe, Side};
pub(crate) use validation::MOST_STEPS;
