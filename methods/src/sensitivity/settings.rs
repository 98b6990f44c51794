//! The keys of `sensitivity`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, Goal, MethodProperties, MethodSettings, Sampling, SolveCost, Study, Variable};
use wearout_proto::suggestion;

use crate::sampling::keys::check_goal;

/// The independent scramblings of the samples.
pub(super) const REPLICATES: u64 = 32;
const MOST_VARIABLES: usize = 200;
/// Variables times outputs. A state holds a hundred sums for each.
const MOST_INDICES: usize = 2_000;
const MOST_SAMPLES: u64 = 1_000_000_000;
const MOST_EVALUATIONS: u64 = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SensitivitySurrogate {
    Kriging,
    /// Every point is solved.
    None,
}

/// Each variable's share of the variance of the outputs and the failures: Sobol indices and Shapley effects.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SensitivityKeys {
    /// The outputs and failures to explain, by name. By default all.
    of: Option<Vec<String>>,
    /// It stops when the half-width of every index's interval is within this. Default 0.01.
    error: Option<f64>,
    /// A fixed number of samples, in place of `error`. Each takes about three points for each variable.
    samples: Option<u64>,
    /// It stops here at the latest, and has then not converged. The default depends on the cost of a point.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// By default `kriging` for a model whose solves are costly, and otherwise `none`.
    surrogate: Option<SensitivitySurrogate>,
    /// The most solves that a surrogate takes. Default 500, and 2 for each variable.
    max_evaluations: Option<u64>,
}

fn variables(study: &Study) -> usize {
    study.variables.values().filter(|variable| matches!(variable, Variable::Random(_))).count()
}

fn output_names(study: &Study) -> Vec<&str> {
    study.outputs().into_iter().chain(study.derived.keys().map(String::as_str)).collect()
}

/// What a result calls each failure: its name, unless an output has that.
pub(super) fn failure_keys(study: &Study) -> Vec<String> {
    let outputs = output_names(study);
    study
        .failure
        .keys()
        .map(|name| if outputs.contains(&name.as_str()) { format!("failure.{name}") } else { name.clone() })
        .collect()
}

/// The points that one sample takes.
pub(super) fn points_of_sample(variables: usize) -> usize {
    2 + 2 * variables + variables.saturating_sub(3)
}

impl SensitivityKeys {
    pub(super) fn error(&self) -> f64 {
        self.error.unwrap_or(0.01)
    }

    pub(super) fn names_its_subjects(&self) -> bool {
        self.of.is_some()
    }

    fn wanted<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> Vec<usize> {
        let is_wanted = |name: &str| self.of.as_ref().is_none_or(|of| of.iter().any(|named| named == name));
        names.into_iter().enumerate().filter(|(_, name)| is_wanted(name)).map(|(index, _)| index).collect()
    }

    /// By their places among the variables and all outputs.
    pub(super) fn outputs(&self, study: &Study) -> Vec<usize> {
        self.wanted(output_names(study)).into_iter().map(|index| study.variables.len() + index).collect()
    }

    pub(super) fn failures(&self, study: &Study) -> Vec<usize> {
        self.wanted(failure_keys(study).iter().map(String::as_str))
    }

    pub(super) fn has_surrogate(&self, study: &Study) -> bool {
        self.surrogate.map_or(study.solve_cost() == SolveCost::Full, |kind| kind == SensitivitySurrogate::Kriging)
    }

    pub(super) fn max_evaluations(&self, study: &Study) -> usize {
        self.max_evaluations.map_or(500 + 2 * variables(study), |most| most as usize)
    }

    /// Its `relative_error` is the error of an index.
    pub(super) fn sampling(&self, study: &Study) -> Sampling {
        let points = match study.solve_cost() {
            _ if self.has_surrogate(study) => 3e7,
            SolveCost::Once => 3e8,
            SolveCost::Quick => 1e7,
            SolveCost::Full => 1e6,
        };
        let usual = 1 << ((points / points_of_sample(variables(study)) as f64) as u64).ilog2();
        Sampling::new(
            self.samples,
            Goal::Precision { relative_error: self.error(), max_samples: self.max_samples.unwrap_or(usual) },
            self.confidence,
        )
    }
}

const ASSUMPTION: &str = "The shares are those of the given spreads. On a surrogate, the model has no narrow \
    peak between the points that were solved.";

impl MethodSettings for SensitivityKeys {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        let (variables, keys) = (variables(study), failure_keys(study));
        let known = || output_names(study).into_iter().chain(keys.iter().map(String::as_str));
        for name in self.of.iter().flatten().filter(|name| known().all(|known| known != *name)) {
            checks.fault("method.of", format!("unknown output or failure {name:?}; {}", suggestion(name, known())));
        }
        let subjects = self.outputs(study).len() + self.failures(study).len();
        if !(1..=MOST_VARIABLES).contains(&variables) {
            checks.fault(
                "method",
                format!(
                    "sensitivity takes 1 to {MOST_VARIABLES} variables with a distribution, and this has {variables}"
                ),
            );
        } else if subjects == 0 && self.of.as_ref().is_none_or(Vec::is_empty) {
            checks.fault("method", "sensitivity needs an output or a failure to explain");
        } else if subjects * variables > MOST_INDICES {
            let most = MOST_INDICES / variables;
            checks.fault(
                "method",
                format!(
                    "with {variables} variables it takes at most {most} outputs and failures; choose them with \"of\""
                ),
            );
        }
        checks.number("method.error", self.error, "0.0001 to 0.2", |error| (1e-4..=0.2).contains(&error));
        if self.samples.is_some() && self.error.is_some() && !self.has_surrogate(study) {
            checks.fault("method.samples", "give either a fixed number of samples, or error and max_samples");
        }
        check_goal(self.samples, None, self.max_samples, MOST_SAMPLES, checks);
        for (key, count) in [("method.samples", self.samples), ("method.max_samples", self.max_samples)] {
            let expected = format!("at least {}", 2 * REPLICATES);
            checks.number(key, count.filter(|&count| count > 0).map(|count| count as f64), &expected, |count| {
                count >= 2.0 * REPLICATES as f64
            });
        }
        checks.fraction("method.confidence", self.confidence);
        let (fewest, given) = (2 * variables as u64 + 30, self.max_evaluations.map(|most| most as f64));
        checks.number("method.max_evaluations", given, &format!("{fewest} to {MOST_EVALUATIONS}"), |most| {
            (fewest..=MOST_EVALUATIONS).contains(&(most as u64))
        });
        match self.has_surrogate(study) {
            true if !study.variables_enter_model() => {
                checks.fault("method.surrogate", "no variable enters a model, so there is no solve to save")
            }
            false if given.is_some() => {
                checks.fault("method.max_evaluations", "not used; it belongs to surrogate = \"kriging\"")
            }
            _ => {}
        }
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let (sampling, variables) = (self.sampling(study), variables(study));
        let solves = match self.has_surrogate(study) {
            true => [2 * variables + 30, self.max_evaluations(study)].map(|solves| solves as f64),
            false => sampling.likely_samples().map(|samples| samples * points_of_sample(variables) as f64),
        };
        MethodProperties {
            gives_probabilities: false,
            solves: Some(solves),
            assumption: ASSUMPTION,
            ..MethodProperties::plain(Some(sampling))
        }
    }
}
