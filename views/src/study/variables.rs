//! What a study takes as uncertain, as a reviewer checks it.

use maud::Markup;
use wearout_proto::study::{Study, Variable};

use crate::numbers::as_given;
use crate::parts::table;

/// Nothing for a study that has no variables.
pub(super) fn tables(study: &Study, is_optimum: bool, is_sweep: bool) -> Vec<Markup> {
    let optional = |value: Option<f64>| value.map(as_given).unwrap_or_default();
    let is_designed =
        |name: &String| study.optimise.as_ref().is_some_and(|optimise| optimise.design.contains_key(name));
    let rows = study.variables.iter().filter(|(name, _)| !is_designed(name)).map(|(name, variable)| {
        let (kind, numbers) = match variable {
            Variable::Constant(value) => ("constant".to_owned(), [Some(*value), None, None, None]),
            Variable::Random(spec) => {
                let [mean, std] = spec.mean_and_std();
                (format!("{:?}", spec.distribution).to_lowercase(), [Some(mean), Some(std), spec.min, spec.max])
            }
        };
        [name.clone(), kind].into_iter().chain(numbers.map(optional)).collect()
    });
    let caption = match study.optimise {
        Some(_) => "The variables at the middle of the design ranges, before any truncation",
        None if is_optimum => "The variables at the optimum, before any truncation",
        None if is_sweep => "The variables of the sweep’s first combination, before any truncation",
        None => "The variables, before any truncation",
    };
    let header = ["Variable", "Distribution", "Mean", "Standard deviation", "Least", "Greatest"];
    let correlations = study.correlations.iter().map(|pair| [&pair.between[..], &[as_given(pair.rho)]].concat());
    let of_variables = (!study.variables.keys().all(is_designed)).then(|| table(caption, &header, 2, rows));
    let of_pairs =
        (!study.correlations.is_empty()).then(|| table("Correlations", &["Between", "And", "Rho"], 2, correlations));
    of_variables.into_iter().chain(of_pairs).collect()
}
