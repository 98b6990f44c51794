//! Any method, after one run at the variables' means that reports on the study's lives and its reduction.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::capability::NominalReport;
use wearout_model::{FINEST_TOLERANCE, Summary};
use wearout_proto::InputError;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::study::Study;

use crate::engine::{Advance, BATCH_MICROS, Batch, BatchContext, ErasedMethod, JobError, Next};
use crate::limit_states::Response;
use crate::statistics::life_quantiles;

/// The first batch's task. Those of the method pass through as they are.
const TASK: &str = "inspect";

pub(crate) struct Inspected {
    method: Box<dyn ErasedMethod>,
    response: Response,
}

#[derive(Serialize, Deserialize)]
struct State {
    planned: bool,
    /// As JSON text, which passes through each fold without being read.
    inspection: Option<String>,
    method: Json,
}

impl Inspected {
    pub(crate) fn new(study: &Study, method: Box<dyn ErasedMethod>) -> Result<Self, InputError> {
        Ok(Self { method, response: Response::new(study)? })
    }

    fn inspect(&self, context: &BatchContext<'_>) -> Result<NominalReport, String> {
        let means = self.response.joint.means();
        let solution = self.response.solve(context, &means, FINEST_TOLERANCE, "the means")?;
        context.report_at_means(&means, &solution).map_err(|error| error.0)
    }
}

impl ErasedMethod for Inspected {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        Ok(serde_json::to_value(State { planned: false, inspection: None, method: self.method.start(models)? })?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        let mut own = State::deserialize(state)?;
        let (first, rest) = outcomes.split_at(usize::from(outcomes.first().is_some_and(|(task, _)| task == TASK)));
        match first {
            [(_, Outcome::Value(output))] => own.inspection = Some(output.to_string()),
            [(_, Outcome::Fault(cause))] => {
                let (state, next) = (state.clone(), Next::Fail(cause.clone()));
                return Ok(Advance { state, folded: 1, rows: Vec::new(), progress: Progress::default(), next });
            }
            _ => {}
        }
        let is_due = !own.planned && room > 0;
        let mut advance = self.method.advance(&own.method, rest, room - usize::from(is_due))?;
        if let (Next::Plan(batches), true) = (&mut advance.next, is_due) {
            batches.insert(0, Batch { task: TASK.into(), micros: BATCH_MICROS });
        }
        let state = State { planned: own.planned || is_due, method: advance.state, ..own };
        Ok(Advance { state: serde_json::to_value(state)?, folded: first.len() + advance.folded, ..advance })
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        if task != TASK {
            return self.method.compute(context, task);
        }
        Ok(Some(match self.inspect(context) {
            Ok(inspection) => Outcome::Value(serde_json::to_value(inspection)?),
            Err(cause) => Outcome::Fault(cause),
        }))
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        if task == TASK { Ok(NominalReport::deserialize(output).map(drop)?) } else { self.method.verify(task, output) }
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        if task == TASK { Ok("the run at the variables' means".to_owned()) } else { self.method.describe(task) }
    }

    fn columns(&self) -> Vec<String> {
        self.method.columns()
    }

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let own = State::deserialize(state)?;
        let mut findings = self.method.findings(&own.method, reason, rows)?;
        if let Some(text) = own.inspection {
            let NominalReport { warnings, mut life, reduction } = serde_json::from_str(&text)?;
            for (name, report) in &mut life {
                report.quantiles = findings.distributions.get(name).map(life_quantiles).unwrap_or_default();
            }
            findings.warnings.splice(0..0, warnings);
            findings = Findings { life, reduction, evaluations: findings.evaluations + 1, ..findings };
        }
        Ok(findings)
    }
}
