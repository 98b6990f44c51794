//! The keys of a `package` model.

mod electrothermal;
mod linear;
mod model_settings;
mod package;
mod validation;

pub(crate) use electrothermal::{Scheme, Terminal, Wire};
pub(crate) use linear::{Matrices, MatrixTerm, Reduction};
pub(crate) use package::{Package, Probe, Side};
