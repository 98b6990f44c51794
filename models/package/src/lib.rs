//! The `package` model: heat conduction, steady or in time, heated by sources and by electric current.
//!
//! Temperatures stay in the study's unit throughout, since conduction depends only on their differences.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod assembled;
mod circuit;
mod drive;
mod electrical;
mod equations;
mod field;
mod from_study;
mod geometry;
mod linear;
mod material;
mod network;
mod operator;
mod problem;
mod reader;
mod reduced_basis;
mod run;
mod scheme;
mod sensitivity;
mod slices;
mod solver;
mod steady;
mod thermal;
mod transient;
mod validation;
mod wires;
mod zones;

use std::sync::Arc;

use wearout_model::capability::{ReducedBases, ReportsAtMeans};
use wearout_model::{ModelContext, PreparedModel, SolveError, Summary};
use wearout_proto::{InputError, study};

use assembled::Package;
use linear::Linear;
use problem::Problem;

pub fn check(spec: &study::Package, context: ModelContext<'_>) -> Result<Summary, InputError> {
    if Linear::takes(spec) { Linear::check(spec, context) } else { Ok(Problem::read(spec, context)?.summary()) }
}

pub fn prepare(spec: &study::Package, context: ModelContext<'_>) -> Result<PreparedModel, SolveError> {
    if Linear::takes(spec) {
        let linear = Arc::new(Linear::prepare(spec, context)?);
        return Ok(PreparedModel::new(linear.clone()).offer::<dyn ReportsAtMeans>(linear));
    }
    let package = Arc::new(Package::new(Problem::read(spec, context)?, context.halt)?);
    Ok(PreparedModel::new(package.clone()).offer::<dyn ReducedBases>(package))
}
