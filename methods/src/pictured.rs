//! A method that finds design points, with one more batch that slices the temperature field at the likeliest.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::{SolveError, Summary};
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, Slice, StopReason};
use wearout_proto::study::Study;

use crate::engine::{Advance, BATCH_MICROS, Batch, BatchContext, ErasedMethod, JobError, Next};

/// Its key in a task, and in the method's own state. So a state stored without it needs no change.
const KEY: &str = "picture";
/// Of the solve. Finer than any colour can show.
const TOLERANCE: f64 = 1e-4;

pub(crate) struct Pictured {
    method: Box<dyn ErasedMethod>,
    /// Sorted.
    variables: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    planned: bool,
    /// As JSON text, which passes through each fold without being read.
    slices: Option<String>,
    /// Once the method has stopped, and only the picture is awaited.
    stopped: Option<(StopReason, Progress)>,
}

#[derive(Serialize, Deserialize)]
struct Task {
    failure: String,
    point: Vec<f64>,
}

impl State {
    fn of(state: &Json) -> Result<Self, JobError> {
        Ok(state.get(KEY).map(Self::deserialize).transpose()?.unwrap_or_default())
    }
}

impl Pictured {
    pub(crate) fn new(study: &Study, method: Box<dyn ErasedMethod>) -> Self {
        Self { method, variables: study.sorted_variables().into_iter().map(|(name, _)| name.to_owned()).collect() }
    }

    /// None until the search has ended, and if it found no design point.
    fn task(&self, state: &Json) -> Result<Option<Task>, JobError> {
        let failures = self.method.findings(state, StopReason::Cancelled, &[])?.failure;
        let found = failures.into_iter().filter_map(|(failure, own)| {
            let search = own.search?;
            let (beta, values) = search.beta.zip(search.design_point)?;
            let point = self.variables.iter().map(|name| values.get(name).copied()).collect::<Option<_>>()?;
            Some((beta, Task { failure, point }))
        });
        Ok(found.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, task)| task))
    }
}

fn picture(context: &BatchContext<'_>, Task { failure, point }: Task) -> Result<Vec<Slice>, SolveError> {
    let solution = context.solve(&point, TOLERANCE)?;
    let slices = solution.temperature_field()?.map(|field| field.slices()).unwrap_or_default();
    Ok(slices.into_iter().map(|slice| Slice { failure: Some(failure.clone()), ..slice }).collect())
}

impl ErasedMethod for Pictured {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        self.method.start(models)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        let mut own = State::of(state)?;
        let (pictures, others): (Vec<_>, Vec<_>) =
            outcomes.iter().cloned().partition(|(task, _)| task.get(KEY).is_some());
        // Room is kept for the picture, so that it goes ahead of any samples.
        let spare = usize::from(!own.planned && room > 1);
        let mut advance = match own.stopped.clone() {
            None => self.method.advance(state, &others, room - spare)?,
            Some((reason, progress)) => {
                Advance { state: state.clone(), folded: 0, rows: Vec::new(), progress, next: Next::Stop(reason) }
            }
        };
        let mut batches = match (&mut advance.next, pictures.first()) {
            (Next::Fail(_), _) => return Ok(advance),
            (_, Some((_, Outcome::Fault(cause)))) => return Ok(Advance { next: Next::Fail(cause.clone()), ..advance }),
            (Next::Plan(batches), _) => std::mem::take(batches),
            (Next::Stop(reason), _) => {
                own.stopped = Some((*reason, advance.progress.clone()));
                Vec::new()
            }
        };
        if let Some((_, Outcome::Value(slices))) = pictures.first() {
            own.slices = Some(slices.to_string());
        }

        let due = if own.planned { None } else { self.task(&advance.state)? };
        let is_awaited = due.is_some() || (own.planned && own.slices.is_none());
        if let Some(task) = due.filter(|_| batches.len() < room) {
            batches.insert(0, Batch { task: serde_json::json!({ KEY: task }), micros: BATCH_MICROS });
            own.planned = true;
        }
        let next = match own.stopped {
            Some((reason, _)) if !is_awaited => Next::Stop(reason),
            _ => Next::Plan(batches),
        };
        advance.state[KEY] = serde_json::to_value(own)?;
        Ok(Advance { folded: outcomes.len(), next, ..advance })
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        let Some(own) = task.get(KEY) else { return self.method.compute(context, task) };
        Ok(Some(match picture(context, Task::deserialize(own)?) {
            Ok(slices) => Outcome::Value(serde_json::to_value(slices)?),
            Err(error) => Outcome::Fault(format!("the model has no solution at the design point: {error}")),
        }))
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        match task.get(KEY) {
            Some(_) => Ok(Vec::<Slice>::deserialize(output).map(drop)?),
            None => self.method.verify(task, output),
        }
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        task.get(KEY).map_or_else(|| self.method.describe(task), |_| Ok("the field at the design point".to_owned()))
    }

    fn columns(&self) -> Vec<String> {
        self.method.columns()
    }

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let slices = State::of(state)?.slices.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default();
        Ok(Findings { slices, ..self.method.findings(state, reason, rows)? })
    }
}
