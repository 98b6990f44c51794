//! Checks and prepares the model that a study names.

use wearout_model::{ModelContext, Notes, PreparedModel, SolveError, Summary};
use wearout_proto::InputError;
use wearout_proto::study::Model;

pub fn check(context: ModelContext<'_>) -> Result<Summary, InputError> {
    let summary = match &context.study.model {
        None => Summary::new(None, 0.0, Notes::default()),
        Some(Model::Package(spec)) => wearout_package::check(spec, context)?,
        Some(Model::PowerGrid(spec)) => wearout_power_grid::check(spec, context)?,
        Some(Model::External(spec)) => wearout_external::check(spec, context)?,
    };
    wearout_life::check(summary, context)
}

pub fn prepare(context: ModelContext<'_>) -> Result<PreparedModel, SolveError> {
    let model = match &context.study.model {
        None => PreparedModel::absent(),
        Some(Model::Package(spec)) => wearout_package::prepare(spec, context)?,
        Some(Model::PowerGrid(spec)) => wearout_power_grid::prepare(spec, context)?,
        Some(Model::External(spec)) => wearout_external::prepare(spec, context)?,
    };
    wearout_life::prepare(model, context)
}
