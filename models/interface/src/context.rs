//! What a model is checked and prepared from.

use wearout_numerics::Halt;
use wearout_proto::study::Study;
use wearout_proto::{Files, InputError};

#[derive(Clone, Copy)]
pub struct ModelContext<'a> {
    pub study: &'a Study,
    pub files: &'a Files,
    pub halt: &'a Halt,
}

impl ModelContext<'_> {
    /// A check of the halt, for functions that return an [`InputError`].
    pub fn check_halt(&self) -> Result<(), InputError> {
        self.halt.check().map_err(|halted| InputError::at_key("model", halted.to_string()))
    }
}
