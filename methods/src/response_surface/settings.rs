//! The keys of `response_surface`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study, Variable};

use crate::sampling::keys::{check_goal, probability_sampling, sampling_properties};

const MOST_VARIABLES: usize = 20;
/// Each takes two more passes through the samples.
const MOST_OUTPUTS: usize = 16;
const MOST_SOLVES: usize = 2_000;
const MOST_SAMPLES: u64 = 10_000_000;

/// Distributions and B lives from a few solves: a quadratic is fitted to each of the model's outputs, and sampled.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResponseSurface {
    /// Solves of the model. By default 8 more than twice the quadratic's terms, which is 50 for five variables.
    solves: Option<u32>,
    /// Samples of the surface. Default 100,000.
    samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
}

/// The indices of the random variables that the model uses.
pub(super) fn variables(study: &Study) -> Vec<usize> {
    let enters = |(name, variable): &(&str, &Variable)| {
        matches!(variable, Variable::Random(_)) && study.model.as_ref().is_some_and(|model| model.uses(name))
    };
    study.sorted_variables().iter().enumerate().filter(|(_, entry)| enters(entry)).map(|(index, _)| index).collect()
}

fn terms(study: &Study) -> usize {
    let count = variables(study).len();
    (count + 1) * (count + 2) / 2
}

impl ResponseSurface {
    pub(super) fn solves(&self, study: &Study) -> usize {
        self.solves.map_or(2 * terms(study) + 8, |solves| solves as usize)
    }

    pub(super) fn sampling(&self, study: &Study) -> Sampling {
        let sampling = probability_sampling(self.samples.or(Some(100_000)), None, None, self.confidence, study, 0);
        Sampling { is_large: false, ..sampling }
    }
}

const ASSUMPTION: &str = "Each output is nearly a quadratic in the variables, also beyond the points that were \
    solved.";

impl MethodSettings for ResponseSurface {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        let (variables, outputs) = (variables(study).len(), study.model_outputs().len());
        if !(1..=MOST_VARIABLES).contains(&variables) || !(1..=MOST_OUTPUTS).contains(&outputs) {
            let cause = format!(
                "response_surface takes a model of 1 to {MOST_VARIABLES} random variables and 1 to {MOST_OUTPUTS} outputs, \
                 and this has {variables} and {outputs}; use monte_carlo"
            );
            checks.fault("method", cause);
        }
        if study.has_histories() && study.life.values().any(|life| life.probes().next().is_some()) {
            checks.fault("method", "a response surface has no history for a life to count; use monte_carlo");
        }
        let fewest = terms(study) * 3 / 2 + 2;
        let is_allowed = |solves: f64| (fewest..=MOST_SOLVES).contains(&(solves as usize));
        checks.number("method.solves", self.solves.map(f64::from), &format!("{fewest} to {MOST_SOLVES}"), is_allowed);
        check_goal(self.samples, None, None, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let solves = Some([self.solves(study) as f64; 2]);
        MethodProperties {
            gives_distributions: true,
            solves,
            assumption: ASSUMPTION,
            ..sampling_properties(self.sampling(study), None)
        }
    }
}
