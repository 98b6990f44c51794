//! A study's failures, as functions on standard normal space.

mod branch_scaling;
pub(crate) mod failing_means;
mod nominal;
mod response;

pub(crate) use branch_scaling::BranchScaling;
pub(crate) use response::{Columns, Response};
