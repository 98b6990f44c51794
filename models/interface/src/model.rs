//! A kind of model: its keys, and the way from them to a prepared model.

use serde::de::DeserializeOwned;
use utoipa::ToSchema;
use wearout_numerics::SolveError;
use wearout_proto::study::ModelSettings;
use wearout_proto::{InputError, Kind};

use crate::{ModelArtefacts, ModelContext, PreparedModel, Summary};

/// Implemented by the type of the model's keys.
pub trait Model: ModelSettings + DeserializeOwned + ToSchema {
    /// The value of `model.kind`.
    const KIND: &'static str;
    /// See [`wearout_proto::NUMERICS`].
    const NUMERICS: u32;

    /// Finds every fault in the model's files that [`Model::prepare`] would, with no assembly and no solve.
    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError>;

    /// What is slow goes through `artefacts`, if the model's properties say that it has any.
    fn prepare(&self, context: ModelContext<'_>, artefacts: &mut ModelArtefacts) -> Result<PreparedModel, SolveError>;
}

/// A [`Model`], as a catalogue lists it. Make it a `static` in the model's crate, so that its code is compiled there.
pub struct ModelEntry {
    pub kind: Kind<dyn ModelSettings>,
    /// Both give None for a study whose model is of another kind.
    pub check: fn(ModelContext<'_>) -> Option<Result<Summary, InputError>>,
    pub prepare: Prepare,
}

type Prepare = fn(ModelContext<'_>, &mut ModelArtefacts) -> Option<Result<PreparedModel, SolveError>>;

/// The lifetime laws, which add their outputs to those of any model.
pub struct Lives {
    pub check: fn(Summary, ModelContext<'_>) -> Result<Summary, InputError>,
    pub prepare: fn(PreparedModel, ModelContext<'_>) -> Result<PreparedModel, SolveError>,
}

impl ModelEntry {
    pub const fn of<M: Model>() -> Self {
        Self {
            kind: Kind::model::<M>(M::KIND, M::NUMERICS),
            check: |context| Some(context.study.model_as::<M>()?.check(context)),
            prepare: |context, artefacts| Some(context.study.model_as::<M>()?.prepare(context, artefacts)),
        }
    }
}
