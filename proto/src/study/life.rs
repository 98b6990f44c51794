//! The settings of a lifetime law on a temperature history.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{CycleTable, Law, Quantity, TemperatureHistory};

/// Its output is the damage of one pass through the history.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Life {
    pub temperature: Option<TemperatureHistory>,
    /// Counted cycles, in place of `temperature`.
    pub cycles: Option<CycleTable>,
    pub law: Law,
    /// The lowest and the highest `range`, `mean`, `minimum`, `maximum` or `duration` that the law holds for.
    #[serde(default)]
    pub valid: IndexMap<String, [f64; 2]>,
    /// The law's own keys.
    #[serde(flatten)]
    pub constants: IndexMap<String, Quantity>,
}

impl Life {
    /// What an expression can use of a cycle: temperatures in the study's unit, and seconds.
    pub const CYCLE: [&str; 5] = ["range", "mean", "minimum", "maximum", "duration"];
    /// The length of the crack, in the `intensity` of Paris' law.
    pub const CRACK: &str = "crack";

    /// Its file, with the rest of the dotted key.
    pub(crate) fn file(&self) -> Option<(&str, &str)> {
        let log = self.temperature.as_ref().and_then(|history| Some(("temperature.file", history.file.as_deref()?)));
        log.or(self.cycles.as_ref().map(|table| ("cycles.file", table.file.as_str())))
    }

    pub(crate) fn uses(&self, variable: &str) -> bool {
        let scale = self.temperature.iter().filter_map(|history| history.scale.as_ref());
        self.constants.values().chain(scale).any(|quantity| quantity.uses(variable))
    }
}
