//! Builds a study that is no sweep: its method, the runs that go with that, and what its result says of its inputs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wearout_model::Summary;
use wearout_proto::api::Outcome;
use wearout_proto::result::{Findings, StopReason, TableReport};
use wearout_proto::study::Study;
use wearout_proto::{InputError, Inputs};

use crate::engine::{
    Advance, AnyMethod, BatchContext, Catalogue, Changes, Child, Detail, ErasedMethod, JobError, ModelInputs, Room,
    Setup, Variants,
};
use crate::limit_states::{Response, failing_means};
use crate::{companions, requirements};

struct SingleStudy {
    study: Study,
    method: AnyMethod,
}

#[derive(Serialize, Deserialize)]
struct State {
    /// From reading the model.
    warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tables: Vec<TableReport>,
    method: Json,
}

pub(crate) fn build(catalogue: &'static Catalogue, inputs: &Inputs, detail: Detail) -> Result<AnyMethod, InputError> {
    build_with(catalogue, inputs, detail, |setup| catalogue.build_method(setup))
}

/// `method` builds what stands in the place of the study's own.
pub(crate) fn build_with(
    catalogue: &'static Catalogue,
    inputs: &Inputs,
    detail: Detail,
    method: impl FnOnce(&Setup<'_>) -> Result<AnyMethod, InputError>,
) -> Result<AnyMethod, InputError> {
    let study = inputs.decode(catalogue)?;
    let setup = Setup { study: &study, detail, variants: variants(catalogue, inputs) };
    let form = || {
        let mut changed = inputs.clone();
        changed.study["method"] = serde_json::json!({ "kind": "form" });
        method_alone(catalogue, &changed)
    };
    let method = companions::add(method(&setup)?, &study, detail, form)?;
    Ok(with_notes(study, method))
}

/// Adds what reading the study's inputs has shown to the findings of `method`.
pub(crate) fn with_notes(study: Study, method: AnyMethod) -> AnyMethod {
    AnyMethod(Box::new(SingleStudy { study, method }))
}

/// With none of the runs that go with it.
pub(crate) fn method_alone(catalogue: &'static Catalogue, inputs: &Inputs) -> Result<AnyMethod, InputError> {
    catalogue.build_method(&Setup {
        study: &inputs.decode(catalogue)?,
        detail: Detail::Brief,
        variants: variants(catalogue, inputs),
    })
}

fn variants(catalogue: &'static Catalogue, parent: &Inputs) -> Variants {
    let parent = parent.clone();
    Variants(Arc::new(move |changes: &Changes| {
        let inputs = parent.with_changes(changes, catalogue)?;
        let method = build(catalogue, &inputs, Detail::Brief)?;
        let model = (!can_share_model(catalogue, &parent, &inputs)?).then(|| ModelInputs::new(inputs));
        Ok(Arc::new(Child { method, model }))
    }))
}

/// A prepared model is solved at any point of its variables, unless it was made for their ranges.
pub(crate) fn can_share_model(catalogue: &Catalogue, parent: &Inputs, child: &Inputs) -> Result<bool, InputError> {
    let has_same_keys = ["model", "life", "units", "periodic"].iter().all(|key| parent.study[key] == child.study[key]);
    let (parent, child) = (parent.decode(catalogue)?, child.decode(catalogue)?);
    let mut ranges = parent.ranges().into_iter().flatten().zip(child.ranges().into_iter().flatten());
    Ok(has_same_keys
        && parent.symbols() == child.symbols()
        && (parent.confidence() == child.confidence() || parent.life.values().all(|life| life.tests.is_none()))
        && ranges.all(|([low, high], [least, most])| low <= least && most <= high))
}

impl ErasedMethod for SingleStudy {
    fn start(&self, models: &[Summary]) -> Result<Json, JobError> {
        let [Summary { warnings, tables, .. }] = models else { return Err(JobError::Misfit) };
        let method = self.method.0.start(models)?;
        Ok(serde_json::to_value(State { warnings: warnings.clone(), tables: tables.clone(), method })?)
    }

    fn advance(&self, state: &Json, outcomes: &[(Json, &Outcome)], room: Room) -> Result<Advance, JobError> {
        let mut advance = self.method.0.advance(&state["method"], outcomes, room)?;
        for estimate in advance.progress.estimates.iter_mut().filter(|estimate| estimate.unit.is_none()) {
            let unit = self.study.unit_of(estimate.quantity.trim_start_matches("mean of "));
            estimate.unit = (!unit.is_empty()).then(|| unit.to_owned());
        }
        Ok(Advance { state: with_method_state(state, advance.state), ..advance })
    }

    fn model(&self, task: &Json) -> Result<Option<Arc<ModelInputs>>, JobError> {
        self.method.0.model(task)
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Json) -> Result<Option<Outcome>, JobError> {
        self.method.0.compute(context, task)
    }

    fn verify(&self, task: &Json, output: &Json) -> Result<(), JobError> {
        self.method.0.verify(task, output)
    }

    fn describe(&self, task: &Json) -> Result<String, JobError> {
        self.method.0.describe(task)
    }

    fn columns(&self) -> Vec<String> {
        self.method.0.columns()
    }

    fn reads_kept_samples(&self) -> bool {
        self.method.0.reads_kept_samples()
    }

    fn findings(&self, state: &Json, reason: StopReason, rows: &[f64]) -> Result<Findings, JobError> {
        let State { warnings, tables, method } = State::deserialize(state)?;
        let mut findings = self.method.0.findings(&method, reason, rows)?;
        findings.warnings.splice(0..0, warnings);
        // The study of an optimum has said so already.
        findings.warnings.extend(
            self.study
                .optimise
                .is_none()
                .then(|| failing_means::from_findings(&self.study, &findings))
                .into_iter()
                .flatten(),
        );
        if self.study.optimise.is_none() && !self.study.gives_life_of_chip() {
            Response::new(&self.study)?.complete_nominal_values(&mut findings);
        }
        let histories = findings.histories.iter().flat_map(|histories| histories.outputs.keys());
        let outputs = findings
            .outputs
            .keys()
            .chain(findings.distributions.keys())
            .chain(histories)
            .chain(findings.discretisation.keys());
        let units = outputs.map(|output| (output.clone(), self.study.unit_of(output).to_owned())).collect();
        requirements::judge(&self.study, reason, &mut findings);
        Ok(Findings { units, tables, ..findings })
    }
}

/// The method's state may be large, so the earlier one is not copied on the way.
fn with_method_state(state: &Json, method: Json) -> Json {
    let notes = state.as_object().into_iter().flatten().filter(|(key, _)| *key != "method");
    notes.map(|(key, value)| (key.clone(), value.clone())).chain([("method".to_owned(), method)]).collect()
}
