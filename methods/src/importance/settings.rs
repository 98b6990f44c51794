//! The keys of `importance`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::form::settings::{Form, Gradient};
use crate::sampling::keys::{MOST_SAMPLES, check_goal, probability_sampling, sampling_properties};

/// Importance sampling around the design points. The keys are those of `monte_carlo` and of `form`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Importance {
    samples: Option<u64>,
    relative_error: Option<f64>,
    max_samples: Option<u64>,
    confidence: Option<f64>,
    /// Whether every sample is kept for export, and not only the first 10,000.
    pub keep_samples: Option<bool>,
    gradient: Option<Gradient>,
    step: Option<f64>,
    tolerance: Option<f64>,
    max_iterations: Option<u32>,
    survey: Option<u32>,
}

impl Importance {
    pub(crate) fn search(&self) -> Form {
        let Self { gradient, step, tolerance, max_iterations, survey, .. } = *self;
        Form { gradient, step, tolerance, max_iterations, survey }
    }

    pub(crate) fn sampling(&self, study: &Study) -> Sampling {
        probability_sampling(self.samples, self.relative_error, self.max_samples, self.confidence, study, 10_000_000)
    }
}

impl MethodSettings for Importance {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        self.search().validate(study, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        MethodProperties { finds_design_points: true, ..sampling_properties(self.sampling(study), self.keep_samples) }
    }
}
