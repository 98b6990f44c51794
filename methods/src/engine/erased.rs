//! Any [`Method`] behind one interface that speaks JSON.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::Summary;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason, TableReport};
use wearout_proto::{InputError, Inputs};

use super::{Batch, BatchContext, Interrupted, Method};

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

#[derive(Serialize, Deserialize)]
struct Stored<State> {
    /// From reading the model.
    warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tables: Vec<TableReport>,
    method: State,
}

/// See [`crate::Job`] for what each function does.
pub(crate) trait ErasedMethod: Send + Sync {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError>;
    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError>;
    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError>;
    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError>;
    fn describe(&self, task: &Json) -> Result<String, JobError>;
    fn columns(&self) -> Vec<String>;
    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError>;

    /// None if the task runs on the study's own model.
    fn model_inputs(&self, _task: &Json) -> Result<Option<Inputs>, JobError> {
        Ok(None)
    }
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
        Ok(serde_json::to_value(Stored {
            warnings: model.warnings.clone(),
            tables: model.tables.clone(),
            method: Method::start(self, model),
        })?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        let mut stored = Stored::<M::State>::deserialize(state)?;
        let (mut rows, mut folded, mut end) = (Vec::new(), 0, None);
        while let (None, Some((task, outcome))) = (&end, outcomes.get(folded)) {
            folded += 1;
            end = match outcome {
                Outcome::Fault(cause) => Some(Next::Fail(cause.clone())),
                Outcome::Value(output) => {
                    let (task, output) = read_output(self, task, output)?;
                    self.fold(&mut stored.method, task, output, &mut rows)
                        .map_or_else(|cause| Some(Next::Fail(cause)), |stop| stop.map(Next::Stop))
                }
            };
        }
        let next = match end {
            Some(end) => end,
            None => {
                let batches = std::iter::from_fn(|| self.plan(&mut stored.method)).take(room);
                let erased =
                    batches.map(|batch| Ok(Batch { task: serde_json::to_value(batch.task)?, micros: batch.micros }));
                Next::Plan(erased.collect::<Result<_, JobError>>()?)
            }
        };
        Ok(Advance {
            progress: self.progress(&stored.method),
            state: serde_json::to_value(stored)?,
            folded,
            rows,
            next,
        })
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

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let stored = Stored::<M::State>::deserialize(state)?;
        let mut findings = Method::findings(self, &stored.method, reason, rows);
        findings.warnings.splice(0..0, stored.warnings);
        Ok(Findings { tables: stored.tables, ..findings })
    }
}
