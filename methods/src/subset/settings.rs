//! The keys of `subset`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::sampling::keys::{
    MOST_SAMPLES, check_goal, check_probability_study, probability_sampling, sampling_properties,
};

/// A tenth of a level's samples are stored, with every variable.
const MOST_PILOT_VALUES: usize = 20_000_000;
/// The state holds a whole level's tasks. With a model to solve there is one for each sample, and otherwise far fewer.
const MOST_TASK_VALUES: [usize; 2] = [2_000_000, 100_000_000];

/// Small probabilities for limits of any shape, by subset simulation.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Subset {
    /// A fixed number of samples, in place of `relative_error` and `max_samples`. They are the independent starting
    /// points of its chains.
    samples: Option<u64>,
    /// It stops when the half-width of the probability's interval is within this share of the estimate. Default 0.05.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e8 for formulas; otherwise as for
    /// `monte_carlo`.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// Samples at each level of the run that chooses the levels. Default 4,000, or 400 with a model to solve.
    pilot_samples: Option<u32>,
}

impl Subset {
    pub(crate) fn pilot_samples(&self, study: &Study) -> usize {
        self.pilot_samples.unwrap_or(if study.variables_enter_model() { 400 } else { 4_000 }) as usize
    }

    pub(crate) fn sampling(&self, study: &Study) -> Sampling {
        probability_sampling(self.samples, self.relative_error, self.max_samples, self.confidence, study, 100_000_000)
    }
}

const ASSUMPTION: &str = "Each failure region lies down a slope of its limit state, so that the levels lead to \
    it.";

impl MethodSettings for Subset {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
        checks.number("method.pilot_samples", self.pilot_samples.map(f64::from), "100 to 100000", |n| {
            (1e2..=1e5).contains(&n)
        });
        let (variables, failures) = (study.variables.len().max(1), study.failure.len().max(1));
        let in_tasks =
            MOST_TASK_VALUES[usize::from(!study.variables_enter_model())] / (failures * (12 + variables / 10));
        let most = in_tasks.min(MOST_PILOT_VALUES / variables);
        let expected = format!("at most {most}, the limit with {variables} variables and {failures} failures");
        checks.number("method.pilot_samples", self.pilot_samples(study) as f64, &expected, |n| {
            n <= most as f64 || n > 1e5
        });
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        MethodProperties { assumption: ASSUMPTION, ..sampling_properties(self.sampling(study), None) }
    }
}
