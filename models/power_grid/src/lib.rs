//! The `power_grid` model: a chip's Vdd and ground meshes, fed through bumps that wear out.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod blocks;
mod bump_temperatures;
mod bumps;
mod chip;
mod core_share;
mod cores;
mod degradation;
mod die_temperature;
mod direct;
mod electromigration;
mod failing_grid;
mod fast;
mod grid;
mod islands;
mod net;
mod noise;
mod placement;
mod report;
mod response_storage;
mod settings;
mod supplies;
mod trial;
mod undamaged;
mod worst;

use std::sync::Arc;

use wearout_model::capability::{ChipMaps, FailureTrials};
use wearout_model::{Model, ModelArtefacts, ModelContext, ModelEntry, PreparedModel, SolveError, Summary};
use wearout_proto::InputError;

pub use undamaged::PowerGrid;

use chip::Chip;

pub static MODEL: ModelEntry = ModelEntry::of::<settings::PowerGrid>();

impl Model for settings::PowerGrid {
    const KIND: &'static str = "power_grid";
    const NUMERICS: u32 = 3;

    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError> {
        Ok(Chip::read(self, context.study, context.files)?.summary())
    }

    fn prepare(&self, context: ModelContext<'_>, artefacts: &mut ModelArtefacts) -> Result<PreparedModel, SolveError> {
        let grid = Arc::new(PowerGrid::prepare(context, artefacts)?);
        Ok(PreparedModel::new(grid.clone()).offer::<dyn ChipMaps>(grid.clone()).offer::<dyn FailureTrials>(grid))
    }
}
