//! The settings of a model that a solver outside Wearout computes.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::Capabilities;
use wearout_proto::api::Worker;
use wearout_proto::study::{Checks, ModelProperties, ModelSettings, Output, Quantity, SolveCost, Study, Units};

/// A solver that workers offer under a name. The study cannot say where it is, or what to run.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct External {
    /// The name that a worker offers it under.
    pub name: String,
    /// What the solver is given, in its order: variables, expressions of them, or numbers.
    pub inputs: Vec<Quantity>,
    /// A name for each number that it gives back, in its order.
    pub outputs: Vec<String>,
    /// A table that is passed to the solver as it is.
    #[serde(default)]
    #[schema(value_type = Object)]
    pub config: serde_json::Map<String, serde_json::Value>,
    /// The rough time of one solve. It sizes the batches, and so sets where a stopping rule is tested. Default 1.
    pub seconds: Option<f64>,
}

impl ModelSettings for External {
    fn outputs(&self, _: Units) -> Vec<Output<'_>> {
        self.outputs.iter().map(|name| Output { name, unit: "", zones: 0 }).collect()
    }

    fn uses(&self, name: &str) -> bool {
        self.inputs.iter().any(|input| input.uses(name))
    }

    fn files(&self) -> Vec<(String, &str)> {
        Vec::new()
    }

    fn given_temperatures(&self) -> Vec<(String, &Quantity)> {
        Vec::new()
    }

    fn properties(&self) -> ModelProperties<'_> {
        ModelProperties {
            cost: SolveCost::Full,
            time: None,
            streams_histories: false,
            depends_on_ranges: false,
            has_artefacts: false,
            solver: Some(&self.name),
        }
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    fn assumptions(&self) -> Vec<String> {
        vec![format!(
            "The solver “{}” is exact. Its own error is not estimated, and the input hash does not cover its code.",
            self.name
        )]
    }

    fn plausibility_warnings(&self) -> Vec<String> {
        Vec::new()
    }

    fn validate(&self, _: &Study, checks: &mut Checks) {
        if !Worker::is_solver_name(&self.name) {
            checks.fault("model.name", Worker::SOLVER_NAME_RULE);
        }
        checks.number("model.seconds", self.seconds, "1e-6 to 1e6", |seconds| (1e-6..=1e6).contains(&seconds));
        if self.outputs.is_empty() {
            checks.fault("model.outputs", "expected at least one name");
        }
        let mut seen = std::collections::HashSet::new();
        for (index, name) in self.outputs.iter().enumerate() {
            let key = format!("model.outputs.{index}");
            checks.output_name(&key, "an output", name);
            if !seen.insert(name) {
                checks.fault(&key, format!("the name {name:?} is given twice"));
            }
        }
    }
}
