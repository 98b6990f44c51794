//! Any [`Method`] behind one interface that speaks JSON.

use serde::Deserialize;
use serde_json::Value as Json;
use std::sync::{Arc, OnceLock};
use wearout_model::Summary;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::{Digest, Kinds};
use wearout_proto::{InputError, Inputs};

use super::{Batch, BatchContext, Interrupted, Method, PlannedValues, Room};

/// Stored or received data that does not belong to the study it came with.
#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error("the study cannot be read: {0}")]
    Study(#[from] InputError),
    #[error("the data is not of this study's method: {0}")]
    Json(#[from] serde_json::Error),
    #[error("the outcome does not fit its batch")]
    Misfit,
}

/// A study's state after folding and planning.
#[derive(Debug)]
pub struct Advance {
    pub state: Json,
    /// How many of the offered outcomes were taken in. Those past a stop are dropped.
    pub folded: usize,
    /// Samples to keep, row after row of [`Job::columns`].
    pub rows: Vec<f64>,
    pub progress: Progress,
    pub next: Next,
}

#[derive(Debug)]
pub enum Next {
    /// The study goes on, with these batches added.
    Plan(Vec<Batch<Json>>),
    Stop(StopReason),
    Fail(String),
}

/// The study that a model is prepared from.
pub(crate) struct ModelInputs {
    pub inputs: Inputs,
    digest: OnceLock<Result<Digest, InputError>>,
}

impl ModelInputs {
    pub(crate) fn new(inputs: Inputs) -> Arc<Self> {
        Arc::new(Self { inputs, digest: OnceLock::new() })
    }

    /// Equal for two studies that can share one prepared model.
    pub(crate) fn digest(&self, kinds: &dyn Kinds) -> Result<Digest, InputError> {
        self.digest.get_or_init(|| self.inputs.model_digest(kinds)).clone()
    }
}

/// See [`crate::Job`] for what each function does.
pub(crate) trait ErasedMethod: Send + Sync {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError>;
    fn advance(&self, state: &Json, outcomes: &[(Json, &Outcome)], room: Room) -> Result<Advance, JobError>;
    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError>;
    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError>;
    fn describe(&self, task: &Json) -> Result<String, JobError>;
    fn columns(&self) -> Vec<String>;
    fn reads_kept_samples(&self) -> bool;
    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError>;

    /// None if the task runs on the model of the method's own study.
    fn model(&self, task: &Json) -> Result<Option<Arc<ModelInputs>>, JobError>;
}

/// A method whose types are no longer named.
pub struct AnyMethod(pub(crate) Box<dyn ErasedMethod>);

impl AnyMethod {
    pub fn new(method: impl Method) -> Self {
        Self(Box::new(method))
    }
}

fn read_output<M: Method>(method: &M, task: &Json, output: &Json) -> Result<(M::Task, M::Output), JobError> {
    let (task, output) = (M::Task::deserialize(task)?, M::Output::deserialize(output)?);
    if method.fits(&task, &output) { Ok((task, output)) } else { Err(JobError::Misfit) }
}

impl<M: Method> ErasedMethod for M {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        let [model] = models else { return Err(JobError::Misfit) };
        Ok(serde_json::to_value(Method::start(self, model))?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, &Outcome)], room: Room) -> Result<Advance, JobError> {
        let mut state = M::State::deserialize(state)?;
        let (mut rows, mut folded, mut end) = (Vec::new(), 0, None);
        while let (None, Some((task, outcome))) = (&end, outcomes.get(folded)) {
            folded += 1;
            end = match outcome {
                Outcome::Fault(cause) => Some(Next::Fail(cause.clone())),
                Outcome::Value(output) => {
                    let (task, output) = read_output(self, task, output)?;
                    self.fold(&mut state, task, output, &mut rows)
                        .map_or_else(|cause| Some(Next::Fail(cause)), |stop| stop.map(Next::Stop))
                }
            };
        }
        let next = match end {
            Some(end) => end,
            None => {
                let (mut batches, mut planned) = (Vec::new(), PlannedValues::default());
                while batches.len() < room.batches
                    && !planned.is_full()
                    && let Some(Batch { task, micros }) = self.plan_for(&mut state, room)
                {
                    let task = serde_json::to_value(task)?;
                    planned.add(&task);
                    batches.push(Batch { task, micros });
                }
                Next::Plan(batches)
            }
        };
        Ok(Advance { progress: self.progress(&state), state: serde_json::to_value(state)?, folded, rows, next })
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        Ok(match Method::compute(self, context, &M::Task::deserialize(task)?) {
            Ok(output) => Some(Outcome::Value(serde_json::to_value(output)?)),
            Err(Interrupted::Fault(cause)) => Some(Outcome::Fault(cause)),
            Err(Interrupted::Halted) => None,
        })
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        read_output(self, task, output).map(drop)
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        Ok(Method::describe(self, &M::Task::deserialize(task)?))
    }

    fn columns(&self) -> Vec<String> {
        Method::columns(self)
    }

    fn reads_kept_samples(&self) -> bool {
        Method::reads_kept_samples(self)
    }

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        Ok(Method::findings(self, &M::State::deserialize(state)?, reason, rows))
    }

    fn model(&self, _: &Json) -> Result<Option<Arc<ModelInputs>>, JobError> {
        Ok(None)
    }
}
