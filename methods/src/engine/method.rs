//! What a method is: a state machine that plans batches, computes one, and folds outcomes in order.

use serde::Serialize;
use serde::de::DeserializeOwned;
use wearout_model::Summary;
use wearout_proto::result::{Findings, Progress, StopReason};

use super::batch::{Batch, Room};
use super::context::{BatchContext, Interrupted};

/// The coordinator may plan any number of batches ahead, and fold at any time after. So a result must not depend on how
/// calls to `plan` and `fold` interleave.
///
/// States, tasks and outputs are stored as JSON, which holds only finite numbers. A change to their form must raise the
/// kind's version of the numerics.
pub trait Method: Send + Sync + 'static {
    type State: Serialize + DeserializeOwned;
    type Task: Serialize + DeserializeOwned;
    type Output: Serialize + DeserializeOwned;

    fn start(&self, model: &Summary) -> Self::State;

    /// The next batch, if one is worth starting. One always is when all planned batches are folded.
    fn plan(&self, state: &mut Self::State) -> Option<Batch<Self::Task>>;

    /// As `plan`, for a method that can make its batches longer on a large cluster without changing its result.
    fn plan_for(&self, state: &mut Self::State, _: Room) -> Option<Batch<Self::Task>> {
        self.plan(state)
    }

    /// Names a task's samples, for an error message.
    fn describe(&self, task: &Self::Task) -> String;

    fn compute(&self, context: &BatchContext<'_>, task: &Self::Task) -> Result<Self::Output, Interrupted>;

    /// Whether `compute` could have given this output, as far as its shape shows.
    fn fits(&self, task: &Self::Task, output: &Self::Output) -> bool;

    /// Takes in the next output, and appends the samples to keep to `rows`. An error fails the study.
    fn fold(
        &self,
        state: &mut Self::State,
        task: Self::Task,
        output: Self::Output,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String>;

    fn progress(&self, state: &Self::State) -> Progress;

    /// The names of the values in each kept row.
    fn columns(&self) -> Vec<String>;

    /// False spares the coordinator from loading the kept rows, and `findings` then gets none.
    fn reads_kept_samples(&self) -> bool {
        !self.columns().is_empty()
    }

    /// `rows` holds every kept row. A cancelled study may have folded nothing.
    fn findings(&self, state: &Self::State, reason: StopReason, rows: &[f64]) -> Findings;
}
