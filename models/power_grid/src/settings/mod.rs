//! The keys of a `power_grid` model.

mod electromigration;
mod power_grid;

pub(crate) use electromigration::{BumpTemperature, CoolingLayer, CoolingStack, Electromigration};
pub(crate) use power_grid::{Allocation, Bumps, Noise, Placement, PowerGrid, Solver};
