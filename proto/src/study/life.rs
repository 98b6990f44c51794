//! The settings of a lifetime law on a temperature history.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, CycleTable, Law, Quantity, Study, TemperatureHistory};
use crate::{choices, suggestion};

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
    pub(super) fn file(&self) -> Option<(&str, &str)> {
        let log = self.temperature.as_ref().and_then(|history| Some(("temperature.file", history.file.as_deref()?)));
        log.or(self.cycles.as_ref().map(|table| ("cycles.file", table.file.as_str())))
    }

    pub(super) fn uses(&self, variable: &str) -> bool {
        let scale = self.temperature.iter().filter_map(|history| history.scale.as_ref());
        self.constants.values().chain(scale).any(|quantity| quantity.uses(variable))
    }

    /// Expressions are checked by the solver, with the tables.
    pub(super) fn check(&self, name: &str, study: &Study, checks: &mut Checks) {
        let key = format!("life.{name}");
        checks.output_name(&key, "a life", name);
        if study.outputs().iter().filter(|output| **output == name).count() > 1 {
            checks.fault(&key, format!("the name {name:?} is taken, by an output of the model"));
        }
        match (&self.temperature, &self.cycles) {
            (Some(history), None) => history.check(&format!("{key}.temperature"), study, checks),
            (None, Some(_)) if self.law == Law::Crack => {
                checks.fault(&format!("{key}.cycles"), "the crack model follows time; give it a temperature history");
            }
            (None, Some(table)) => table.check(&format!("{key}.cycles"), checks),
            _ => checks.fault(&key, "give either temperature or cycles"),
        }

        let (own, common) = (self.law.constants(), ["temperature", "cycles", "law", "valid"]);
        for given in self.constants.keys().filter(|given| own.iter().all(|constant| constant.key != *given)) {
            let hint = suggestion(given, own.iter().map(|constant| constant.key).chain(common));
            checks.fault(&format!("{key}.{given}"), format!("unknown key {given:?} for this law; {hint}"));
        }
        for constant in own.iter().filter(|own| own.default.is_none() && !self.constants.contains_key(own.key)) {
            checks.fault(&key, format!("missing key {:?}", constant.key));
        }
        for (measure, [low, high]) in &self.valid {
            let key = format!("{key}.valid.{measure}");
            if !Self::CYCLE.contains(&measure.as_str()) {
                checks.fault(&key, format!("unknown key {measure:?}; {}", suggestion(measure, Self::CYCLE)));
            } else if low > high {
                checks.fault(&key, format!("found {low} then {high}; expected the lower bound first"));
            }
        }
        for word in Self::CYCLE.into_iter().chain([Self::CRACK]) {
            if study.variables.contains_key(word) && self.uses(word) {
                checks
                    .fault(&format!("variables.{word}"), format!("in a life, the name {word:?} belongs to the cycle"));
            }
        }
    }
}

impl TemperatureHistory {
    fn check(&self, key: &str, study: &Study, checks: &mut Checks) {
        checks.positive(&format!("{key}.max_gap"), self.max_gap);
        let stepped = study.stepped_outputs();
        match (&self.probe, self.table()) {
            (None, Some(table)) => table.check(key, checks),
            (Some(_), None) if self.has_table_keys() => {
                checks.fault(key, "a probe takes no other key; column, scale, max_gap and the like belong to a file")
            }
            (Some(_), None) if study.time().is_none() => {
                checks.fault(key, "a probe has a history only in a package with model.time")
            }
            (Some(probe), None) if stepped.contains(&probe.as_str()) => {}
            (Some(probe), None) => {
                checks.fault(
                    &format!("{key}.probe"),
                    format!("unknown probe {probe:?}; the model has {}", choices(stepped)),
                );
            }
            _ => checks.fault(key, "give either a probe or a file"),
        }
    }
}
