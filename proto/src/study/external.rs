//! The settings of a model that a solver outside Wearout computes.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Quantity};

/// A solver that workers offer under a name. The study cannot say where it is, or what to run.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct External {
    pub name: String,
    /// What the solver is given, in its order: variables, expressions of them, or numbers.
    pub inputs: Vec<Quantity>,
    /// A name for each number that it gives back, in its order.
    pub outputs: Vec<String>,
    /// Passed to the solver as it is.
    #[serde(default)]
    #[schema(value_type = Object)]
    pub config: serde_json::Map<String, serde_json::Value>,
    /// The rough time of one solve, which sizes the batches. Default 1.
    pub seconds: Option<f64>,
}

impl External {
    pub const NAME_RULE: &str =
        "a solver's name is 1 to 64 letters, digits, \"_\", \"-\" and \".\", and no address or command";

    pub fn is_name(name: &str) -> bool {
        (1..=64).contains(&name.len()) && name.chars().all(|own| own.is_ascii_alphanumeric() || "_-.".contains(own))
    }

    pub(super) fn check(&self, checks: &mut Checks) {
        if !Self::is_name(&self.name) {
            checks.fault("model.name", Self::NAME_RULE);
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
