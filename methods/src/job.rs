//! A study's method behind one type that speaks JSON, so that coordinators and workers know no method.

use std::collections::HashMap;

use serde_json::Value as Json;
use wearout_model::{Halt, ModelContext, Summary};
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason, StudyResult, Timing};
use wearout_proto::study::{self, Study};
use wearout_proto::{InputError, InputErrors, Inputs, Submission, VERSION};

use crate::erased::ErasedMethod;
use crate::evaluate::Evaluate;
use crate::failing_means;
use crate::form::{Depth, Form};
use crate::hybrid::Hybrid;
use crate::importance::Importance;
use crate::inspected::Inspected;
use crate::method::{Batch, BatchContext};
use crate::monte_carlo::MonteCarlo;
use crate::pictured::Pictured;
use crate::probability::Joint;
use crate::subset::Subset;
use crate::sweep::Sweep;
use crate::wearout::{Targeted, Wearout};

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

/// Whether a result has a chip's maps or a package's slices. They are part of the state, which every fold rewrites.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Full,
    Brief,
}

pub struct Job {
    study: Study,
    inputs: Inputs,
    method: Box<dyn ErasedMethod>,
}

impl Job {
    pub fn new(inputs: Inputs) -> Result<Self, InputError> {
        Self::with_detail(inputs, Detail::Full)
    }

    pub(crate) fn with_detail(inputs: Inputs, detail: Detail) -> Result<Self, InputError> {
        let study = inputs.decode()?;
        let parts = inputs.parts()?;
        // `evaluate` inspects its own run, and each part of a sweep its own.
        let needs_inspection =
            study.needs_inspection() && parts.is_none() && !matches!(study.method, study::Method::Evaluate(_));
        let is_pictured = study.has_temperature_field()
            && study.method.finds_design_points()
            && parts.is_none()
            && detail == Detail::Full;
        let method: Box<dyn ErasedMethod> = match (parts, &study.method) {
            (Some(parts), _) => Box::new(Sweep::new(parts)),
            (_, study::Method::Evaluate(_)) => Box::new(Evaluate::new(&study, detail)?),
            (_, study::Method::MonteCarlo(settings)) => Box::new(MonteCarlo::new(&study, settings)?),
            (_, study::Method::Form(settings)) => Box::new(Form::new(&study, *settings, Depth::FirstOrder)?),
            (_, study::Method::Sorm(settings)) => Box::new(Form::new(&study, *settings, Depth::SecondOrder)?),
            (_, study::Method::Importance(settings)) => Box::new(Importance::new(&study, settings)?),
            (_, study::Method::Subset(settings)) => Box::new(Subset::new(&study, settings)?),
            (_, study::Method::Hybrid(settings)) => Box::new(Hybrid::new(&study, settings)?),
            (_, study::Method::Wearout(settings)) => match (Wearout::new(&study, settings, detail), settings.target) {
                (trials, Some(target)) => Box::new(Targeted::new(trials, target)),
                (trials, None) => Box::new(trials),
            },
        };
        let method = if needs_inspection { Box::new(Inspected::new(&study, method)?) } else { method };
        let method = if is_pictured { Box::new(Pictured::new(&study, method)) } else { method };
        Ok(Self { study, inputs, method })
    }

    /// Makes every check that needs no solve, and sums up the model of each part of the study.
    pub fn admit(submission: &Submission, halt: &Halt) -> Result<(Self, Vec<Summary>), InputErrors> {
        let parts: Vec<Inputs> = match submission.inputs.parts()? {
            Some(parts) => (0..parts.count()).map(|part| parts.inputs(part)).collect::<Result<_, _>>()?,
            None => vec![submission.inputs.clone()],
        };
        let mut checked = HashMap::new();
        let mut summaries = Vec::new();
        for (part, inputs) in parts.into_iter().enumerate() {
            let mut study = inputs.decode()?;
            study.limits = submission.study.limits;
            let summary = checked.entry(inputs.model_digest()?).or_insert_with(|| {
                wearout_solver::check(ModelContext { study: &study, files: &submission.files, halt })
            });
            match (Self::new(inputs), summary.clone()) {
                (Ok(job), Ok(mut summary)) => {
                    summary.warnings.extend(study.slips());
                    summary.warnings.extend(failing_means::before_solving(&study, &job.means()?));
                    summaries.push(summary);
                }
                (job, summary) => {
                    let errors = [job.err(), summary.err()].into_iter().flatten();
                    return Err(InputErrors(errors.map(|error| submission.locate(part, error)).collect()));
                }
            }
        }
        Ok((Self::new(submission.inputs.clone())?, summaries))
    }

    /// The means of the sorted variables.
    pub fn means(&self) -> Result<Vec<f64>, InputError> {
        Ok(Joint::new(&self.study)?.means())
    }

    /// The study whose model `task` runs on: this one, or one part of its sweep.
    pub fn model_inputs(&self, task: &Json) -> Result<Inputs, JobError> {
        Ok(self.method.model_inputs(task)?.unwrap_or_else(|| self.inputs.clone()))
    }

    pub fn study(&self) -> &Study {
        &self.study
    }

    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The state before any batch is planned.
    pub fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        self.method.start(models)
    }

    /// Folds `outcomes`, which with their tasks are the next in order, then plans up to `room` batches.
    pub fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        let mut advance = self.method.advance(state, outcomes, room)?;
        for estimate in advance.progress.estimates.iter_mut().filter(|estimate| estimate.unit.is_none()) {
            let output = estimate.quantity.trim_start_matches("mean of ");
            let unit = self.study.outputs().contains(&output).then(|| self.study.unit_of(output));
            estimate.unit = unit.filter(|unit| !unit.is_empty()).map(str::to_owned);
        }
        Ok(advance)
    }

    /// Gives `None` if the batch was halted, since an error may then have been taken for a point with no solution.
    pub fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        Ok(self.method.compute(context, task)?.filter(|_| !context.halt.is_set()))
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

    pub(crate) fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let mut findings = self.method.findings(state, reason, rows)?;
        findings.warnings.extend(failing_means::from_findings(&self.study, &findings));
        let outputs = findings
            .outputs
            .keys()
            .chain(findings.distributions.keys())
            .chain(findings.histories.iter().flat_map(|own| own.outputs.keys()));
        let units = outputs.map(|output| (output.clone(), self.study.unit_of(output).to_owned())).collect();
        Ok(Findings { units, ..findings })
    }

    /// `rows` holds every kept sample.
    pub fn result(
        &self,
        state: &Json,
        reason: StopReason,
        rows: &[f64],
        timing: Timing,
    ) -> Result<StudyResult, JobError> {
        let mut findings = self.findings(state, reason, rows)?;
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
