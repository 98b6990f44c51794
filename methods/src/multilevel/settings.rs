//! The keys of `multilevel`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_model::capability::HasCoarseModel;
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Sampling, Study};

use crate::sampling::keys::{
    MOST_SAMPLES, check_goal, check_probability_study, probability_sampling, sampling_properties,
};

/// What `monte_carlo` gives, from samples of a package on a coarse mesh, corrected to its own.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Multilevel {
    /// A fixed number of samples, in place of `relative_error` and `max_samples`.
    samples: Option<u64>,
    /// It stops when the half-width of the probability's interval is within this share of the estimate. Default 0.05.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e6.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// Whether every sample is kept for export, and not only the first 10,000. Default false.
    pub keep_samples: Option<bool>,
}

impl Multilevel {
    /// With no failure to estimate, the default is a fixed number of samples of the outputs.
    pub(crate) fn sampling(&self, study: &Study) -> Sampling {
        const MOST: u64 = 1_000_000;
        let samples = self.samples.or(study.failure.is_empty().then_some(10_000));
        let sampling = probability_sampling(
            samples,
            self.relative_error,
            self.max_samples.or(Some(MOST)),
            self.confidence,
            study,
            MOST,
        );
        // Its evidence is summed batch by batch, so those do not grow.
        Sampling { is_large: false, ..sampling }
    }
}

const ASSUMPTION: &str = "The coarse mesh, once corrected, is within the band that the pilot and the checks \
    measured.";

impl MethodSettings for Multilevel {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        if study.declared::<HasCoarseModel>().is_none() {
            checks.fault(
                "method",
                "multilevel needs a package with a coarser mesh to sample: one of blocks, or a mesh file with \
                 model.tolerance, and no reduction; use monte_carlo",
            );
        }
        if self.relative_error.is_some() || self.max_samples.is_some() {
            check_probability_study(study, false, checks);
        }
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        // A coarse solve, with its share of the fine ones, costs about a twentieth.
        let sampling = self.sampling(study);
        let solves = Some(sampling.likely_samples().map(|samples| 50.0 + samples / 20.0));
        MethodProperties { solves, assumption: ASSUMPTION, ..sampling_properties(sampling, self.keep_samples) }
    }
}
