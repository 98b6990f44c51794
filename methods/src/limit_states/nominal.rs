//! The nominal values of a study: its outputs and its limit states with every variable at its mean.

use indexmap::IndexMap;
use wearout_proto::result::{Findings, LimitState};

use super::Response;

impl Response {
    /// The finite ones among the model's `outputs`, by name.
    pub(crate) fn named_outputs(&self, outputs: &[f64]) -> IndexMap<String, f64> {
        let named = self.symbols[self.joint.len()..].iter().cloned().zip(outputs.iter().copied());
        named.filter(|(_, value)| value.is_finite()).collect()
    }

    /// Adds the derived outputs and the limit states that follow from the means and from the outputs in `findings`.
    pub(crate) fn complete_nominal_values(&self, findings: &mut Findings) {
        let outputs = self.symbols[self.joint.len()..].iter().map(|name| findings.outputs.get(name).copied());
        let values =
            Vec::from_iter(self.joint.means().into_iter().chain(outputs.map(|value| value.unwrap_or(f64::NAN))));
        // `min`, `max` and `if` would hide a NaN.
        let unknown = || (0..values.len()).filter(|&symbol| values[symbol].is_nan());
        for (name, expression) in &self.derived {
            let value: f64 = expression.at(&values);
            if value.is_finite() && !unknown().any(|symbol| expression.uses(symbol)) {
                findings.outputs.entry(name.clone()).or_insert(value);
            }
        }
        for (name, inequality) in self.names.iter().zip(&self.inequalities) {
            let margin: f64 = inequality.margin(&values);
            if !margin.is_nan() && !unknown().any(|symbol| inequality.uses(symbol)) {
                let state =
                    LimitState { fails: inequality.fails(margin), margin: margin.is_finite().then_some(margin) };
                findings.limit_states.entry(name.clone()).or_insert(state);
            }
        }
    }
}
