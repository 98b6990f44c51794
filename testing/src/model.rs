//! Checks and prepares the model of a submission, as a coordinator and a worker would.

use wearout_catalogue::STANDARD;
use wearout_model::{Halt, ModelContext, PreparedModel, SolveError, Summary};
use wearout_proto::{InputError, Submission};

pub fn context(Submission { study, files, .. }: &Submission) -> ModelContext<'_> {
    ModelContext { study, files, halt: Halt::NEVER }
}

pub fn check_model(submission: &Submission) -> Result<Summary, InputError> {
    STANDARD.check_model(context(submission))
}

pub fn prepare_model(submission: &Submission) -> Result<PreparedModel, SolveError> {
    STANDARD.prepare_model(context(submission), &mut Default::default())
}
