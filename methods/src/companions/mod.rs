//! The runs that go with a study's method: one at the means beside it; and after it, one at its design point and one
//! for the error of its mesh.

mod design_point_slices;
mod nominal_run;
mod single_batch;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wearout_model::capability::{has_nominal_report, has_temperature_field};
use wearout_proto::InputError;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::study::Study;

use crate::discretisation::{Estimated, Estimator};
use crate::engine::{AnyMethod, BatchContext, Child, ChildRun, Detail, JobError, KeptSamples, NextRound, Parent};
use design_point_slices::DesignPoint;
use single_batch::SingleBatch;

struct WithCompanions {
    method: Arc<Child>,
    nominal_run: Option<Arc<Child>>,
    /// The sorted variables, if the field is to be sliced.
    sliced_at: Option<Vec<String>>,
    estimator: Option<Arc<Estimator>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Run {
    Nominal,
    Method,
    Slices(DesignPoint),
    Errors(Vec<Estimated>),
}

/// Gives `method` back as it is, if the study needs no such run.
pub(crate) fn add(method: AnyMethod, study: &Study, detail: Detail) -> Result<AnyMethod, InputError> {
    let properties = study.method_properties();
    let needs_nominal_run = has_nominal_report(study) && !properties.reports_at_means;
    let needs_slices = has_temperature_field(study) && properties.finds_design_points && detail == Detail::Full;
    let estimator = if properties.reports_at_means { None } else { Estimator::new(study)?.map(Arc::new) };
    if !needs_nominal_run && !needs_slices && estimator.is_none() {
        return Ok(method);
    }
    let nominal_run = needs_nominal_run.then(|| nominal_run::method(study)).transpose()?;
    Ok(AnyMethod::parent(WithCompanions {
        method: Child::on_same_model(method),
        nominal_run: nominal_run.map(AnyMethod::new).map(Child::on_same_model),
        estimator,
        sliced_at: needs_slices
            .then(|| study.sorted_variables().into_iter().map(|(name, _)| name.to_owned()).collect()),
    }))
}

fn method_among<'c, 'a>(
    children: &'c [ChildRun<'a, WithCompanions>],
) -> Result<&'c ChildRun<'a, WithCompanions>, JobError> {
    children.iter().find(|child| *child.key == Run::Method).ok_or(JobError::Misfit)
}

impl Parent for WithCompanions {
    type State = ();
    type Key = Run;

    fn start(&self) -> ((), Vec<Run>) {
        ((), self.nominal_run.iter().map(|_| Run::Nominal).chain([Run::Method]).collect())
    }

    fn child(&self, run: &Run) -> Result<Arc<Child>, InputError> {
        match run {
            Run::Nominal => {
                self.nominal_run.clone().ok_or_else(|| InputError::at_key("method", "it has no nominal run"))
            }
            Run::Method => Ok(self.method.clone()),
            Run::Slices(point) => Ok(Child::on_same_model(AnyMethod::new(design_point_slices::method(point.clone())))),
            Run::Errors(failures) => {
                let estimator = self.estimator.clone().ok_or_else(|| InputError::at_key("model", "it has no mesh"))?;
                let failures = failures.clone();
                let compute =
                    Box::new(move |context: &BatchContext<'_>| Ok(estimator.estimate(context, None, &failures)));
                Ok(Child::on_same_model(AnyMethod::new(SingleBatch { description: "the error of the mesh", compute })))
            }
        }
    }

    fn next_round(&self, (): &mut (), children: &[ChildRun<'_, Self>]) -> Result<NextRound<Run>, JobError> {
        let method = method_among(children)?;
        if children.iter().all(|child| matches!(child.key, Run::Nominal | Run::Method)) {
            let findings = method.findings()?;
            let errors = self.estimator.as_ref().map(|estimator| Run::Errors(estimator.estimated(&findings)));
            let point = self.sliced_at.as_ref().and_then(|variables| DesignPoint::likeliest(findings, variables));
            let runs: Vec<Run> = point.map(Run::Slices).into_iter().chain(errors).collect();
            if !runs.is_empty() {
                return Ok(NextRound::Add(runs));
            }
        }
        Ok(NextRound::Stop(method.stop_reason.unwrap_or(StopReason::Cancelled)))
    }

    fn explain_failure(&self, _: &Run, cause: &str) -> String {
        cause.to_owned()
    }

    fn kept_samples(&self) -> KeptSamples<Run> {
        KeptSamples::OfChild(Run::Method)
    }

    fn progress(&self, (): &(), children: &[ChildRun<'_, Self>]) -> Progress {
        method_among(children).map(|method| method.progress.clone()).unwrap_or_default()
    }

    fn findings(&self, (): &(), children: &[ChildRun<'_, Self>]) -> Result<Findings, JobError> {
        let mut findings = method_among(children)?.findings()?;
        for child in children {
            match child.key {
                Run::Nominal => nominal_run::merge(child.findings()?, &mut findings),
                Run::Method => {}
                Run::Slices(_) => findings.slices = child.findings()?.slices,
                Run::Errors(_) => {
                    self.estimator.as_ref().ok_or(JobError::Misfit)?.wording.merge(child.findings()?, &mut findings)
                }
            }
        }
        Ok(findings)
    }
}
