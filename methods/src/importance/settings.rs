//! The keys of `importance`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::form::settings::{Form, Gradient};
use crate::sampling::keys::{MOST_SAMPLES, check_goal, probability_sampling, sampling_properties};

/// Small probabilities, by sampling around the design points that it finds as `form` does.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Importance {
    /// A fixed number of samples, in place of `relative_error` and `max_samples`.
    samples: Option<u64>,
    /// It stops when the half-width of the probability's interval is within this share of the estimate. Default 0.05.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e7 for formulas; otherwise as for
    /// `monte_carlo`.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// Whether every sample is kept for export, and not only the first 10,000. Default false.
    pub keep_samples: Option<bool>,
    /// As for `form`.
    gradient: Option<Gradient>,
    /// As for `form`.
    step: Option<f64>,
    /// As for `form`.
    tolerance: Option<f64>,
    /// As for `form`.
    max_iterations: Option<u32>,
    /// As for `form`, but 2n + 1 on any package.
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

const ASSUMPTION: &str = "The samples gather around the design points that were found. There is no rare failure \
    region far from those.";

impl MethodSettings for Importance {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        self.search().validate(study, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        MethodProperties {
            finds_design_points: true,
            assumption: ASSUMPTION,
            ..sampling_properties(self.sampling(study), self.keep_samples)
        }
    }
}
