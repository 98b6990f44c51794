//! A study's method behind one type that speaks JSON, so that coordinators and workers know no method.

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason, StudyResult, Timing};
use wearout_proto::study::{self, Study};
use wearout_proto::{InputError, InputErrors, Inputs, Submission, VERSION};
use wearout_solver::{Model, Summary};

use crate::evaluate::Evaluate;
use crate::method::{Batch, Halt, Interrupted, Method};
use crate::monte_carlo::MonteCarlo;
use crate::wearout::Wearout;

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

pub struct Job {
    study: Study,
    inputs: Inputs,
    method: Box<dyn ErasedMethod>,
}

#[derive(Serialize, Deserialize)]
struct Stored<State> {
    /// From reading the model.
    warnings: Vec<String>,
    method: State,
}

impl Job {
    pub fn new(inputs: Inputs) -> Result<Self, InputError> {
        let study = inputs.decode()?;
        let method: Box<dyn ErasedMethod> = match &study.method {
            study::Method::Evaluate(_) => Box::new(Evaluate::new(&study)?),
            study::Method::MonteCarlo(settings) => Box::new(MonteCarlo::new(&study, settings)?),
            study::Method::Wearout(settings) => Box::new(Wearout::new(&study, settings)),
        };
        Ok(Self { study, inputs, method })
    }

    /// Makes every check that needs no solve.
    pub fn admit(submission: &Submission) -> Result<(Self, Summary), InputErrors> {
        match (Self::new(submission.inputs.clone()), Model::check(&submission.study, &submission.files)) {
            (Ok(job), Ok(summary)) => Ok((job, summary)),
            (job, summary) => Err(InputErrors(
                [job.err(), summary.err()].into_iter().flatten().map(|error| submission.locate(error)).collect(),
            )),
        }
    }

    pub fn study(&self) -> &Study {
        &self.study
    }

    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The state before any batch is planned.
    pub fn start(&self, model: &Summary) -> Result<Json, JobError> {
        self.method.start(model)
    }

    /// Folds `outcomes`, which with their tasks are the next in order, then plans up to `room` batches.
    pub fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        self.method.advance(state, outcomes, room)
    }

    /// Gives `None` if `halt` was set before the batch was done.
    pub fn compute(&self, model: &Model, task: &Json, halt: &AtomicBool) -> Result<Option<Outcome>, JobError> {
        self.method.compute(model, task, Halt(halt))
    }

    /// Checks that `outcome` could be folded.
    pub fn verify(&self, task: &Json, outcome: &Outcome) -> Result<(), JobError> {
        match outcome {
            Outcome::Value(output) => self.method.verify(task, output),
            Outcome::Fault(_) => Ok(()),
        }
    }

    pub fn describe(&self, task: &Json) -> Result<String, JobError> {
        self.method.describe(task)
    }

    pub fn columns(&self) -> Vec<String> {
        self.method.columns()
    }

    /// `rows` holds every kept sample.
    pub fn result(
        &self,
        state: &Json,
        reason: StopReason,
        rows: &[f64],
        timing: Timing,
    ) -> Result<StudyResult, JobError> {
        let mut findings = self.method.findings(state, reason, rows)?;
        if reason == StopReason::Cancelled {
            findings.warnings.push("the study was cancelled, so this result is partial".to_owned());
        }
        Ok(StudyResult {
            name: self.study.name.clone(),
            method: self.study.method.kind().to_owned(),
            converged: reason.converged(),
            stop_reason: reason,
            findings,
            version: VERSION.to_owned(),
            seed: self.study.seed,
            input_hash: self.inputs.digest()?,
            timing,
        })
    }
}

trait ErasedMethod: Send + Sync {
    fn start(&self, model: &Summary) -> Result<Json, JobError>;
    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError>;
    fn compute(&self, model: &Model, task: &Json, halt: Halt<'_>) -> Result<Option<Outcome>, JobError>;
    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError>;
    fn describe(&self, task: &Json) -> Result<String, JobError>;
    fn columns(&self) -> Vec<String>;
    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError>;
}

fn read_output<M: Method>(method: &M, task: &Json, output: &Json) -> Result<(M::Task, M::Output), JobError> {
    let (task, output) = (M::Task::deserialize(task)?, M::Output::deserialize(output)?);
    if method.fits(&task, &output) { Ok((task, output)) } else { Err(JobError::Misfit) }
}

impl<M: Method> ErasedMethod for M {
    fn start(&self, model: &Summary) -> Result<Json, JobError> {
        Ok(serde_json::to_value(Stored { warnings: model.warnings.clone(), method: Method::start(self, model) })?)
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
                    self.fold(&mut stored.method, task, output, &mut rows).map(Next::Stop)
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

    fn compute(&self, model: &Model, task: &Json, halt: Halt<'_>) -> Result<Option<Outcome>, JobError> {
        Ok(match Method::compute(self, model, &M::Task::deserialize(task)?, halt) {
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
        Ok(findings)
    }
}
