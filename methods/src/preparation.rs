//! Has each model's artefacts made by one batch, before the study's method begins, and names them in its tasks.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::Summary;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::{Digest, Parts};

use crate::engine::{
    Advance, AnyMethod, ArtefactId, BATCH_MICROS, Batch, BatchContext, Catalogue, ErasedMethod, JobError, ModelInputs,
    Next, Room,
};

pub(crate) struct Preparation {
    pub catalogue: &'static Catalogue,
    pub study: Arc<ModelInputs>,
    /// None unless the study is a sweep.
    pub parts: Option<Arc<Parts>>,
    pub method: AnyMethod,
}

#[derive(Serialize, Deserialize)]
struct State {
    /// The distinct models that have artefacts, however many parts share each.
    models: Vec<Model>,
    planned: usize,
    /// The artefacts of the first of `models`, as far as they have been made.
    made: Vec<ArtefactId>,
    method: Json,
}

#[derive(Serialize, Deserialize)]
struct Model {
    digest: Digest,
    /// The first part that has this model.
    part: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    node_limit: Option<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Task {
    Prepare {
        part: usize,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        node_limit: Option<usize>,
    },
    Compute {
        artefacts: Option<ArtefactId>,
        task: Json,
    },
}

/// The stored artefacts of the model that a task of a [`Preparation`] runs on, or the most nodes to make them with.
pub(crate) fn artefacts_of(task: &Json) -> Result<(Option<ArtefactId>, Option<usize>), JobError> {
    Ok(match Task::deserialize(task)? {
        Task::Prepare { node_limit, .. } => (None, node_limit),
        Task::Compute { artefacts, .. } => (artefacts, None),
    })
}

impl Preparation {
    fn part(&self, part: usize) -> Result<Arc<ModelInputs>, JobError> {
        match &self.parts {
            Some(parts) if part < parts.count() => Ok(ModelInputs::new(parts.inputs(part, self.catalogue)?)),
            None if part == 0 => Ok(self.study.clone()),
            _ => Err(JobError::Misfit),
        }
    }

    /// Adds the model's artefacts to a task. A later child with a model of its own gets none, so each worker makes
    /// them.
    fn with_artefacts(&self, state: &State, Batch { task, micros }: Batch<Json>) -> Result<Batch<Json>, JobError> {
        let mut artefacts = None;
        if !state.models.is_empty() {
            let digest = self.method.0.model(&task)?.as_ref().unwrap_or(&self.study).digest(self.catalogue)?;
            artefacts = state
                .models
                .iter()
                .zip(&state.made)
                .find(|(model, _)| model.digest == digest)
                .map(|(_, id)| id.clone());
        }
        Ok(Batch { task: serde_json::to_value(Task::Compute { artefacts, task })?, micros })
    }
}

impl ErasedMethod for Preparation {
    fn start(&self, summaries: &[Summary]) -> Result<Json, JobError> {
        let mut models: Vec<Model> = Vec::new();
        for (part, &Summary { node_limit, .. }) in summaries.iter().enumerate() {
            let inputs = self.part(part)?;
            if inputs.inputs.decode(self.catalogue)?.model_properties().has_artefacts {
                let digest = inputs.digest(self.catalogue)?;
                models.extend(models.iter().all(|model| model.digest != digest).then_some(Model {
                    digest,
                    part,
                    node_limit,
                }));
            }
        }
        Ok(serde_json::to_value(State {
            models,
            planned: 0,
            made: Vec::new(),
            method: self.method.0.start(summaries)?,
        })?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, &Outcome)], room: Room) -> Result<Advance, JobError> {
        let mut state = State::deserialize(state)?;
        let (mut folded, mut of_method, mut next) = (0, Vec::new(), None);
        for (task, outcome) in outcomes {
            match (Task::deserialize(task)?, outcome) {
                (Task::Compute { task, .. }, _) => of_method.push((task, *outcome)),
                (Task::Prepare { .. }, Outcome::Value(id)) => {
                    state.made.push(ArtefactId::deserialize(id)?);
                    folded += 1;
                }
                (Task::Prepare { part, .. }, Outcome::Fault(cause)) => {
                    let place = self.parts.as_ref().map(|parts| format!("with {}: ", parts.label(part)));
                    (next, folded) = (Some(Next::Fail(place.unwrap_or_default() + cause)), folded + 1);
                    break;
                }
            }
        }
        if state.made.len() < state.models.len() {
            let batch = |&Model { part, node_limit, .. }: &Model| {
                Ok(Batch {
                    task: serde_json::to_value(Task::Prepare { part, node_limit })?,
                    micros: 10.0 * BATCH_MICROS,
                })
            };
            let batches: Vec<_> =
                state.models[state.planned..].iter().take(room.batches).map(batch).collect::<Result<_, JobError>>()?;
            state.planned += batches.len();
            let (state, next) = (serde_json::to_value(state)?, next.unwrap_or(Next::Plan(batches)));
            return Ok(Advance { state, folded, rows: Vec::new(), progress: Progress::default(), next });
        }

        let advance = self.method.0.advance(&state.method, &of_method, room)?;
        let next = match advance.next {
            Next::Plan(batches) => Next::Plan(
                batches.into_iter().map(|batch| self.with_artefacts(&state, batch)).collect::<Result<_, _>>()?,
            ),
            end => end,
        };
        let state = serde_json::to_value(State { method: advance.state, ..state })?;
        Ok(Advance { state, folded: folded + advance.folded, next, ..advance })
    }

    fn model(&self, task: &Json) -> Result<Option<Arc<ModelInputs>>, JobError> {
        match Task::deserialize(task)? {
            Task::Prepare { part, .. } => self.part(part).map(Some),
            Task::Compute { task, .. } => self.method.0.model(&task),
        }
    }

    /// The worker has made the artefacts already, in preparing the model for this batch.
    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        match Task::deserialize(task)? {
            Task::Prepare { .. } => {
                let stored = ArtefactId::store(context.model_artefacts.ok_or(JobError::Misfit)?, context.artefacts);
                Ok(stored.ok().map(serde_json::to_value).transpose()?.map(Outcome::Value))
            }
            Task::Compute { task, .. } => self.method.0.compute(context, &task),
        }
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        match Task::deserialize(task)? {
            Task::Prepare { .. } => Ok(ArtefactId::deserialize(output).map(drop)?),
            Task::Compute { task, .. } => self.method.0.verify(&task, output),
        }
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        match Task::deserialize(task)? {
            Task::Prepare { .. } => Ok("preparing the model".to_owned()),
            Task::Compute { task, .. } => self.method.0.describe(&task),
        }
    }

    fn columns(&self) -> Vec<String> {
        self.method.0.columns()
    }

    fn reads_kept_samples(&self) -> bool {
        self.method.0.reads_kept_samples()
    }

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        self.method.0.findings(&state["method"], reason, rows)
    }
}
