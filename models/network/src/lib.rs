//! The `thermal_network` model: impedances from datasheets, mounted on each other, under a mission profile.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod cauer;
mod column;
mod device;
mod formulas;
mod impedance;
mod inverter;
mod loss_table;
mod network;
mod pass;
mod profile;
mod report;
mod ripple;
mod settings;
mod solver;
mod stepper;
mod sweep;
mod validation;
mod zth;

use std::sync::Arc;

use wearout_model::capability::{ReportsAtMeans, StreamsHistories};
use wearout_model::{Model, ModelArtefacts, ModelContext, ModelEntry, Notes, PreparedModel, SolveError, Summary};
use wearout_proto::InputError;

use crate::network::Network;
use crate::settings::ThermalNetwork;

pub static MODEL: ModelEntry = ModelEntry::of::<ThermalNetwork>();

impl Model for ThermalNetwork {
    const KIND: &'static str = "thermal_network";
    const NUMERICS: u32 = 7;

    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError> {
        let mut notes = Notes::default();
        let network = Network::read(self, context, &mut notes)?;
        let summary = network.summary(notes);
        context.hand_over(network);
        Ok(summary)
    }

    fn prepare(&self, context: ModelContext<'_>, _: &mut ModelArtefacts) -> Result<PreparedModel, SolveError> {
        let network = Arc::new(context.take_over_or(|| Network::read(self, context, &mut Notes::default()))?);
        Ok(PreparedModel::new(network.clone())
            .offer::<dyn StreamsHistories>(network.clone())
            .offer::<dyn ReportsAtMeans>(network))
    }
}
