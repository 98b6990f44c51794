//! The `package` model: heat conduction, steady or in time, heated by sources and by electric current; and the
//! stress that temperature causes.
//!
//! Temperatures stay in the study's unit throughout, since conduction depends only on their differences.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod accuracy;
mod assembled;
mod assumptions;
mod blocks_of_samples;
mod circuit;
mod contacts;
mod drawing;
mod drive;
mod electrical;
mod equations;
mod field;
mod film;
mod floorplan;
mod from_study;
mod geometry;
mod linear;
mod loads;
mod material;
mod meshing;
mod model_settings;
mod network;
mod operator;
mod pictures;
mod power_map;
mod problem;
mod reader;
mod reduced_basis;
mod run;
mod scheme;
mod sensitivity;
mod settings;
mod sizes;
mod solver;
mod steady;
mod stress;
mod thermal;
mod transient;
mod validation;
mod weights;
mod wires;
mod zones;

use wearout_model::{Model, ModelArtefacts, ModelContext, ModelEntry, PreparedModel, SolveError, Summary};
use wearout_proto::InputError;

pub static MODEL: ModelEntry = ModelEntry::of::<settings::Package>();

impl Model for settings::Package {
    const KIND: &'static str = "package";
    const NUMERICS: u32 = 7;

    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError> {
        match &self.stress {
            Some(stress) => stress::check(self, stress, context),
            None => Ok(accuracy::first(self, context)?.1),
        }
    }

    fn prepare(&self, context: ModelContext<'_>, artefacts: &mut ModelArtefacts) -> Result<PreparedModel, SolveError> {
        match &self.stress {
            Some(stress) => stress::prepare(self, stress, context, artefacts),
            None => accuracy::prepare(self, context, artefacts),
        }
    }
}
