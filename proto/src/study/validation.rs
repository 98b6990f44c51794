//! Everything wrong with a study that can be seen without opening a file.

use std::collections::HashSet;

use super::{Checks, Correlation, Law, Life, SolveCost, Study, TemperatureHistory, Variable};
use crate::{InputError, choices, expression, suggestion};

/// The copula is a dense matrix of this order, and a block of samples has as many columns.
const MOST_VARIABLES: usize = 2_000;
/// Each has a search or a pilot of its own, and a column in every block of samples.
const MOST_FAILURES: usize = 1_000;

impl Study {
    pub(crate) fn faults(&self) -> Vec<InputError> {
        let mut checks = Checks::default();
        checks.label("name", self.name.as_deref().unwrap_or("unnamed"));
        check_variables(self, &mut checks);
        if let Some(model) = &self.model {
            model.validate(self, &mut checks);
            let is_constant = model.properties().cost == SolveCost::Once;
            for name in self.variables.keys().filter(|name| is_constant && model.uses(name)) {
                checks.fault(
                    "model",
                    format!(
                        "a {} model is solved once for all samples, so it cannot use the variable {name:?}",
                        model.kind()
                    ),
                );
            }
        }
        self.life.iter().for_each(|(name, life)| life.check(name, self, &mut checks));
        self.check_derived(&mut checks);
        if self.failure.len() > MOST_FAILURES {
            checks.fault("failure", format!("found {}; the limit is {MOST_FAILURES}", self.failure.len()));
            return checks.faults;
        }
        for name in self.failure.keys() {
            checks.label(&format!("failure.{name}"), name);
        }
        checks.faults.extend(self.limit_states().filter_map(Result::err));
        self.method.validate(self, &mut checks);
        checks.faults
    }
}

fn check_variables(study: &Study, checks: &mut Checks) {
    if study.variables.len() > MOST_VARIABLES {
        checks.fault("variables", format!("found {}; the limit is {MOST_VARIABLES}", study.variables.len()));
    }
    let outputs = study.outputs();
    for (name, variable) in &study.variables {
        let key = format!("variables.{name}");
        if !expression::is_name(name) {
            checks.fault(&key, "a variable's name is letters, digits and \"_\", and starts with no digit");
        } else if name == "pi" || outputs.contains(&name.as_str()) {
            checks.fault(&key, format!("the name {name:?} is taken, by a constant or an output of the model"));
        }
        if let Variable::Random(distribution) = variable {
            distribution.check(&key, checks);
        }
    }

    let mut pairs = HashSet::new();
    for (index, Correlation { between: [a, b], rho }) in study.correlations.iter().enumerate() {
        let key = format!("correlations.{index}");
        checks.number(&format!("{key}.rho"), *rho, "a number above -1 and below 1", |rho| rho.abs() < 1.0);
        for name in [a, b] {
            match study.variables.get(name) {
                Some(Variable::Random(_)) => {}
                Some(Variable::Constant(_)) => {
                    checks.fault(&key, format!("{name:?} is a constant, not a distribution"))
                }
                None => {
                    let hint = suggestion(name, study.variables.keys().map(String::as_str));
                    checks.fault(&key, format!("unknown variable {name:?}; {hint}"));
                }
            }
        }
        if a == b {
            checks.fault(&key, format!("{a:?} is correlated with itself; expected two variables"));
        } else if !pairs.insert((a.min(b), a.max(b))) {
            checks.fault(&key, format!("the correlation of {a:?} and {b:?} is given twice"));
        }
    }
}

impl Life {
    /// Expressions are checked by the lifetime laws, with the tables.
    fn check(&self, name: &str, study: &Study, checks: &mut Checks) {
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

        let (keys, common) = (self.law.constants(), ["temperature", "cycles", "law", "valid"]);
        for given in self.constants.keys().filter(|given| keys.iter().all(|constant| constant.key != *given)) {
            let hint = suggestion(given, keys.iter().map(|constant| constant.key).chain(common));
            checks.fault(&format!("{key}.{given}"), format!("unknown key {given:?} for this law; {hint}"));
        }
        for constant in
            keys.iter().filter(|constant| constant.default.is_none() && !self.constants.contains_key(constant.key))
        {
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
