//! The keys of `subset`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::sampling::keys::{
    MOST_SAMPLES, check_goal, check_probability_study, probability_sampling, sampling_properties,
};

/// A tenth of a level's samples are stored, with every variable.
const MOST_PILOT_VALUES: usize = 20_000_000;

/// Subset simulation. `samples` counts independent starting points, and the keys are those of `monte_carlo`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Subset {
    samples: Option<u64>,
    relative_error: Option<f64>,
    max_samples: Option<u64>,
    confidence: Option<f64>,
    /// Samples at each level of the run that chooses the levels. Default 4000, or 400 with a model to solve.
    pub pilot_samples: Option<u32>,
}

impl Subset {
    pub(crate) fn sampling(&self, study: &Study) -> Sampling {
        probability_sampling(self.samples, self.relative_error, self.max_samples, self.confidence, study, 100_000_000)
    }
}

impl MethodSettings for Subset {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
        checks.number("method.pilot_samples", self.pilot_samples.map(f64::from), "100 to 100000", |n| {
            (1e2..=1e5).contains(&n)
        });
        let most = MOST_PILOT_VALUES / study.variables.len().max(1);
        let expected = format!("at most {most} with {} variables", study.variables.len());
        checks.number("method.pilot_samples", self.pilot_samples.map(f64::from), &expected, |n| n <= most as f64);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        sampling_properties(self.sampling(study), None)
    }
}
