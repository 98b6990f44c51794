//! The keys of `monte_carlo`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::probability::Scheme;
use crate::sampling::keys::{
    MOST_SAMPLES, check_goal, check_probability_study, probability_sampling, sampling_properties,
};

/// Of the key `sampling`.
const SCHEME_NUMERICS: u32 = 6;

/// Failure probabilities, and the distribution of each output, by sampling.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MonteCarlo {
    /// A fixed number of samples, in place of `relative_error` and `max_samples`. With no failure, the default is
    /// 10,000.
    samples: Option<u64>,
    /// It stops when the half-width of the probability's interval is within this share of the estimate. Default 0.05.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e9 for formulas; 1e6 with only a life or a
    /// reduced model; and 1e5 with a full model to solve.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// Whether every sample is kept for export, and not only the first 10,000. Default false.
    pub keep_samples: Option<bool>,
    /// Independent samples, a scrambled Sobol sequence or a Latin hypercube. Default `plain`.
    #[serde(default, rename = "sampling")]
    pub scheme: Scheme,
}

impl MonteCarlo {
    /// With no failure to estimate, the default is a fixed number of samples of the outputs.
    pub(crate) fn sampling(&self, study: &Study) -> Sampling {
        probability_sampling(
            self.samples.or(study.failure.is_empty().then_some(10_000)),
            self.relative_error,
            self.max_samples,
            self.confidence,
            study,
            1_000_000_000,
        )
    }
}

const ASSUMPTION: &str = "The samples assume nothing of the model’s shape. They say nothing of an event that is \
    rarer than one among them.";

impl MethodSettings for MonteCarlo {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        let has_outputs = study.variables_enter_model() || !study.derived.is_empty();
        if !has_outputs || self.relative_error.is_some() || self.max_samples.is_some() {
            check_probability_study(study, false, checks);
        }
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let plain = sampling_properties(self.sampling(study), self.keep_samples);
        let numerics = if self.scheme == Scheme::Plain { plain.numerics } else { SCHEME_NUMERICS };
        MethodProperties { gives_distributions: true, numerics, assumption: ASSUMPTION, ..plain }
    }
}
