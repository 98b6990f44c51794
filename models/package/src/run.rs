//! What solving a package at one point gives.

use wearout_model::ZoneHistory;

use crate::assembled::Package;
use crate::operator::Operator;

/// The model solved at one point of the variables.
pub(crate) struct Run<'p> {
    pub outputs: Vec<f64>,
    /// Each output from time zero; empty if the model is steady.
    pub histories: Vec<Vec<f64>>,
    /// Empty unless they were asked for.
    pub zones: Vec<ZoneHistory>,
    /// For a model in time, at the step with the hottest node.
    pub temperatures: Vec<f64>,
    /// What derivatives are taken from, if the model has them.
    pub field: Option<Field<'p>>,
}

/// The steady temperatures at one point of the variables, with the matrix that they solve.
pub(crate) struct Field<'p> {
    pub(crate) package: &'p Package,
    pub(crate) point: Vec<f64>,
    pub(crate) temperatures: Vec<f64>,
    pub(crate) operator: Operator<'p>,
    pub(crate) tolerance: f64,
    /// Whether the zones follow the probes among its derivatives.
    pub(crate) with_zones: bool,
}
