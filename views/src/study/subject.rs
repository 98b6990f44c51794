//! What a page of a study is drawn from.

use wearout_proto::api::StudyStatus;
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
}
