//! The study's `outputs`: expressions of the variables and of the model's outputs.
//!
//! A failure that names one is compiled with its expression in its place, so every method sees through it.

use super::{Checks, Study};
use crate::InputError;
use crate::expression::{Expression, Inequality};

const MOST_OUTPUTS: usize = 200;
/// An output may use earlier ones, which could double its length each time.
const MOST_OPERATIONS: usize = 10_000;

impl Study {
    /// Each with its name, compiled against [`Study::symbols`].
    pub fn derived_outputs(&self) -> Result<Vec<(&str, Expression)>, InputError> {
        let mut symbols = self.symbols();
        let (first, mut compiled) = (symbols.len(), Vec::new());
        for (name, text) in self.derived.iter().take(MOST_OUTPUTS) {
            let fault = |cause: String| InputError::at_key(format!("outputs.{name}"), cause);
            let expression = Expression::parse(text, &symbols).map_err(fault)?;
            compiled.push(expression.substituted(first, &compiled, MOST_OPERATIONS).ok_or_else(|| fault(too_long()))?);
            symbols.push(name);
        }
        Ok(self.derived.keys().map(String::as_str).zip(compiled).collect())
    }

    /// Each failure's name and inequality, compiled against [`Study::symbols`].
    pub fn limit_states(&self) -> impl Iterator<Item = Result<(&str, Inequality), InputError>> {
        let mut symbols = self.symbols();
        let first = symbols.len();
        symbols.extend(self.derived.keys().map(String::as_str));
        // A fault in an output is reported there, and not again in each failure.
        let mut derived: Vec<Expression> = self.derived_outputs().into_iter().flatten().map(|(_, of)| of).collect();
        derived.resize(self.derived.len(), Expression::constant(f64::NAN));
        self.failure.iter().map(move |(name, text)| {
            let inequality = Inequality::parse(text, &symbols)
                .and_then(|parsed| parsed.substituted(first, &derived, MOST_OPERATIONS).ok_or_else(too_long));
            Ok((name.as_str(), inequality.map_err(|cause| InputError::at_key(format!("failure.{name}"), cause))?))
        })
    }

    pub(super) fn check_derived(&self, checks: &mut Checks) {
        if self.derived.len() > MOST_OUTPUTS {
            checks.fault("outputs", format!("found {}; the limit is {MOST_OUTPUTS}", self.derived.len()));
        }
        let symbols = self.symbols();
        for name in self.derived.keys() {
            let key = format!("outputs.{name}");
            checks.output_name(&key, "an output", name);
            if symbols.contains(&name.as_str()) {
                checks.fault(&key, format!("the name {name:?} is taken, by a variable or an output of the model"));
            }
        }
        checks.faults.extend(self.derived_outputs().err());
    }
}

fn too_long() -> String {
    format!("the outputs that it uses add over {MOST_OPERATIONS} operations to it")
}
