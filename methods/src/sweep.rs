//! `sweep`: one study made of parts that run side by side, each exactly as it would alone.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::Summary;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, PartResult, Progress, StopReason, SweepPart};
use wearout_proto::{InputError, Inputs, Parts};

use crate::Catalogue;
use crate::engine::{Advance, Batch, BatchContext, Detail, ErasedMethod, JobError, Next};
use crate::job::Job;

const MOST_DETAILED_PARTS: usize = 12;

pub(crate) struct Sweep {
    catalogue: &'static Catalogue,
    parts: Parts,
    /// Built on demand, since a batch needs only its own.
    jobs: Vec<OnceLock<Result<Job, InputError>>>,
}

#[derive(Serialize, Deserialize)]
struct State {
    parts: Vec<Part>,
    /// Those of all parts together, after the part's number. A kept row has NaN where its part lacks one.
    columns: Vec<String>,
    /// The part that plans next.
    turn: usize,
}

#[derive(Serialize, Deserialize)]
struct Part {
    state: Json,
    progress: Progress,
    /// Why it stopped, or the cause of its failure.
    end: Option<Result<StopReason, String>>,
}

#[derive(Serialize, Deserialize)]
struct Task {
    part: usize,
    task: Json,
}

impl Sweep {
    pub(crate) fn new(catalogue: &'static Catalogue, parts: Parts) -> Self {
        Self { catalogue, jobs: (0..parts.count()).map(|_| OnceLock::new()).collect(), parts }
    }

    fn job(&self, part: usize) -> Result<&Job, JobError> {
        let detail = if self.jobs.len() <= MOST_DETAILED_PARTS { Detail::Full } else { Detail::Brief };
        let job = self
            .jobs
            .get(part)
            .ok_or(JobError::Misfit)?
            .get_or_init(|| Job::with_detail(self.catalogue, self.parts.inputs(part, self.catalogue)?, detail));
        Ok(job.as_ref().map_err(Clone::clone)?)
    }

    fn route(&self, task: &Json) -> Result<(&Job, Task), JobError> {
        let task = Task::deserialize(task)?;
        Ok((self.job(task.part)?, task))
    }

    fn label(&self, part: usize) -> String {
        self.parts.settings(part).iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
    }

    /// Where each of a part's columns is among the sweep's.
    fn positions(&self, state: &State, part: usize) -> Result<Vec<usize>, JobError> {
        let columns = self.job(part)?.columns();
        columns
            .iter()
            .map(|name| state.columns.iter().position(|known| known == name).ok_or(JobError::Misfit))
            .collect()
    }

    /// Advances one part, and gives the batches that it plans.
    fn step(
        &self,
        state: &mut State,
        part: usize,
        outcomes: &[(Json, Outcome)],
        room: usize,
        rows: &mut Vec<f64>,
    ) -> Result<Vec<Batch<Json>>, JobError> {
        let advance = self.job(part)?.advance(&state.parts[part].state, outcomes, room)?;
        if !advance.rows.is_empty() {
            let positions = self.positions(state, part)?;
            for values in advance.rows.chunks(positions.len()) {
                let mut row = vec![f64::NAN; state.columns.len()];
                row[0] = part as f64;
                positions.iter().zip(values).for_each(|(&position, &value)| row[position] = value);
                rows.extend(row);
            }
        }
        let (batches, end) = match advance.next {
            Next::Plan(batches) => (batches, None),
            Next::Stop(reason) => (Vec::new(), Some(Ok(reason))),
            Next::Fail(cause) => (Vec::new(), Some(Err(cause))),
        };
        state.parts[part] = Part { state: advance.state, progress: advance.progress, end };
        let routed = |Batch { task, micros }| Ok(Batch { task: serde_json::to_value(Task { part, task })?, micros });
        batches.into_iter().map(routed).collect()
    }

    /// Of several failures, the first part's is reported, whichever came in first.
    fn ending(&self, state: &State) -> Option<Next> {
        let mut reason = StopReason::Completed;
        for (index, part) in state.parts.iter().enumerate() {
            match part.end.as_ref()? {
                Err(cause) => return Some(Next::Fail(format!("with {}: {cause}", self.label(index)))),
                Ok(own) if reason.converged() && !own.converged() => reason = *own,
                Ok(_) => {}
            }
        }
        Some(Next::Stop(reason))
    }

    /// Shares `room` among the parts that still matter, taking up where the last call left off.
    fn plan(&self, state: &mut State, room: usize) -> Result<Vec<Batch<Json>>, JobError> {
        let relevant = state.parts.iter().take_while(|part| !matches!(part.end, Some(Err(_)))).count();
        let mut open: Vec<usize> = (0..relevant).filter(|&part| state.parts[part].end.is_none()).collect();
        open.sort_by_key(|&part| part < state.turn);
        let mut batches = Vec::new();
        for (index, &part) in open.iter().enumerate() {
            if batches.len() < room {
                batches.extend(self.step(
                    state,
                    part,
                    &[],
                    (room - batches.len()).div_ceil(open.len() - index),
                    &mut Vec::new(),
                )?);
                state.turn = part + 1;
            }
        }
        Ok(batches)
    }
}

impl ErasedMethod for Sweep {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        let start =
            |(part, model)| Ok(Part { state: self.job(part)?.start(model)?, progress: Progress::default(), end: None });
        let parts = models.chunks(1).enumerate().map(start).collect::<Result<_, JobError>>()?;
        Ok(serde_json::to_value(State { parts, columns: self.columns(), turn: 0 })?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, Outcome)], room: usize) -> Result<Advance, JobError> {
        let mut state = State::deserialize(state)?;
        let mut by_part = vec![Vec::new(); state.parts.len()];
        for (task, outcome) in outcomes {
            let Task { part, task } = Task::deserialize(task)?;
            by_part.get_mut(part).ok_or(JobError::Misfit)?.push((task, outcome.clone()));
        }
        let mut rows = Vec::new();
        for (part, own) in by_part.iter().enumerate() {
            if !own.is_empty() && state.parts[part].end.is_none() {
                self.step(&mut state, part, own, 0, &mut rows)?;
            }
        }
        let next = match self.ending(&state) {
            Some(ending) => ending,
            None => Next::Plan(self.plan(&mut state, room)?),
        };

        let done = |part: &Part| if part.end.is_some() { 1.0 } else { part.progress.fraction };
        let shown = state.parts.iter().position(|part| part.end.is_none()).unwrap_or(state.parts.len() - 1);
        let mut estimates = state.parts[shown].progress.estimates.clone();
        estimates
            .iter_mut()
            .for_each(|estimate| estimate.quantity = format!("{} with {}", estimate.quantity, self.label(shown)));
        let progress = Progress {
            samples: state.parts.iter().map(|part| part.progress.samples).sum(),
            fraction: state.parts.iter().map(done).sum::<f64>() / state.parts.len() as f64,
            estimates,
        };
        Ok(Advance { state: serde_json::to_value(state)?, folded: outcomes.len(), rows, progress, next })
    }

    fn model_inputs(&self, task: &Json) -> Result<Option<Inputs>, JobError> {
        Ok(Some(self.route(task)?.0.inputs().clone()))
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        self.route(task).and_then(|(job, routed)| job.compute(context, &routed.task))
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        self.route(task).and_then(|(job, routed)| job.verify(&routed.task, &Outcome::Value(output.clone())))
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        self.route(task).and_then(|(job, routed)| job.describe(&routed.task))
    }

    fn columns(&self) -> Vec<String> {
        // The dot keeps the first apart from any variable's name.
        let names = (0..self.jobs.len()).flat_map(|part| self.job(part).map(Job::columns).unwrap_or_default());
        std::iter::once("sweep.part".to_owned()).chain(names).collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    fn findings(&self, state: &Json, _: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let state = State::deserialize(state)?;
        let mut by_part = vec![Vec::new(); state.parts.len()];
        rows.chunks(state.columns.len()).for_each(|row| by_part[row[0] as usize].push(row));
        let mut all = Findings::default();
        let mut parts_warning = indexmap::IndexMap::<String, Vec<usize>>::new();
        for (index, (part, rows)) in state.parts.iter().zip(by_part).enumerate() {
            let (job, positions) = (self.job(index)?, self.positions(&state, index)?);
            let rows: Vec<f64> = rows.iter().flat_map(|row| positions.iter().map(|&position| row[position])).collect();
            let stop_reason = if let Some(Ok(reason)) = part.end { reason } else { StopReason::Cancelled };
            let findings = job.findings(&part.state, stop_reason, &rows)?;
            all.evaluations += findings.evaluations;
            for table in &findings.tables {
                if !all.tables.contains(table) {
                    all.tables.push(table.clone());
                }
            }
            findings.warnings.iter().for_each(|warning| parts_warning.entry(warning.clone()).or_default().push(index));
            let result = PartResult {
                method: job.study().method.kind().to_owned(),
                converged: stop_reason.converged(),
                stop_reason,
                findings,
            };
            all.sweep.push(SweepPart { settings: self.parts.settings(index), result });
        }
        for (warning, parts) in parts_warning {
            match parts.len() == state.parts.len() {
                true => all.warnings.push(warning),
                false => {
                    all.warnings.extend(parts.into_iter().map(|part| format!("with {}: {warning}", self.label(part))))
                }
            }
        }
        Ok(all)
    }
}
