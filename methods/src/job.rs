//! A study's method behind one type that speaks JSON, so that coordinators and workers know no method.

use std::collections::HashMap;

use serde_json::Value as Json;
use wearout_model::capability::{has_nominal_report, has_temperature_field};
use wearout_model::{Halt, ModelContext, Summary};
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, StopReason, StudyResult, Timing};
use wearout_proto::study::Study;
use wearout_proto::{InputError, InputErrors, Inputs, Submission, VERSION};

use crate::engine::{Advance, BatchContext, Catalogue, Detail, ErasedMethod, JobError, Setup};
use crate::inspected::Inspected;
use crate::limit_states::failing_means;
use crate::pictured::Pictured;
use crate::probability::Joint;
use crate::sweep::Sweep;

pub struct Job {
    catalogue: &'static Catalogue,
    study: Study,
    inputs: Inputs,
    method: Box<dyn ErasedMethod>,
}

impl Job {
    pub fn new(catalogue: &'static Catalogue, inputs: Inputs) -> Result<Self, InputError> {
        Self::with_detail(catalogue, inputs, Detail::Full)
    }

    pub(crate) fn with_detail(
        catalogue: &'static Catalogue,
        inputs: Inputs,
        detail: Detail,
    ) -> Result<Self, InputError> {
        let study = inputs.decode(catalogue)?;
        let parts = inputs.parts()?;
        let properties = study.method_properties();
        let needs_inspection = has_nominal_report(&study) && parts.is_none() && !properties.reports_at_means;
        let is_pictured = has_temperature_field(&study)
            && properties.finds_design_points
            && parts.is_none()
            && detail == Detail::Full;
        let method = match parts {
            Some(parts) => Box::new(Sweep::new(catalogue, parts)),
            None => catalogue.build_method(&Setup { study: &study, detail })?.0,
        };
        let method = if needs_inspection { Box::new(Inspected::new(&study, method)?) } else { method };
        let method = if is_pictured { Box::new(Pictured::new(&study, method)) } else { method };
        Ok(Self { catalogue, study, inputs, method })
    }

    /// Makes every check that needs no solve, and sums up the model of each part of the study.
    pub fn admit(
        catalogue: &'static Catalogue,
        submission: &Submission,
        halt: &Halt,
    ) -> Result<(Self, Vec<Summary>), InputErrors> {
        let parts: Vec<Inputs> = match submission.inputs.parts()? {
            Some(parts) => (0..parts.count()).map(|part| parts.inputs(part, catalogue)).collect::<Result<_, _>>()?,
            None => vec![submission.inputs.clone()],
        };
        let mut checked = HashMap::new();
        let mut summaries = Vec::new();
        for (part, inputs) in parts.into_iter().enumerate() {
            let mut study = inputs.decode(catalogue)?;
            study.limits = submission.study.limits;
            let summary = checked.entry(inputs.model_digest(catalogue)?).or_insert_with(|| {
                catalogue.check_model(ModelContext { study: &study, files: &submission.files, halt })
            });
            match (Self::new(catalogue, inputs), summary.clone()) {
                (Ok(job), Ok(mut summary)) => {
                    summary.warnings.extend(study.plausibility_warnings());
                    summary.warnings.extend(failing_means::before_solving(&study, &job.means()?));
                    summaries.push(summary);
                }
                (job, summary) => {
                    let errors = [job.err(), summary.err()].into_iter().flatten();
                    return Err(InputErrors(errors.map(|error| submission.locate(part, error)).collect()));
                }
            }
        }
        Ok((Self::new(catalogue, submission.inputs.clone())?, summaries))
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
            input_hash: self.inputs.digest(self.catalogue)?,
            timing,
        })
    }
}
