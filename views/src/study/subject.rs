//! What a page of a study is drawn from.

use wearout_proto::api::StudyStatus;
use wearout_proto::drawing::Drawing;
use wearout_proto::result::{Progress, StudyResult};
use wearout_proto::study::Study;
use wearout_proto::{Inputs, Kinds};

use crate::findings::Layouts;

/// All that is known of a study.
pub struct Subject {
    pub kinds: &'static dyn Kinds,
    pub layouts: Layouts,
    pub status: StudyStatus,
    pub inputs: Inputs,
    /// The inputs, decoded.
    pub study: Study,
    pub history: Vec<Progress>,
    pub result: Option<StudyResult>,
    /// Of a model that has a geometry, or else why it could not be drawn.
    pub drawing: Option<Result<Drawing, String>>,
}

impl Subject {
    /// The plain study of the design that `optimise` found.
    pub fn at_optimum(&self) -> Option<Study> {
        let (optimise, findings) = (self.study.optimise.as_ref()?, &self.result.as_ref()?.findings);
        let design = &findings.others.get("optimum")?["design"];
        let values = optimise.design.keys().map(|name| design[name].as_f64()).collect::<Option<Vec<_>>>()?;
        self.inputs.at_design((optimise, &values), self.kinds).ok()?.decode(self.kinds).ok()
    }
}
