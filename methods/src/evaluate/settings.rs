//! The keys of `evaluate`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, Study, Variable};
use wearout_proto::study::{MethodProperties, MethodSettings};

/// One run of the model, at the variables' means.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Evaluate {}

const ASSUMPTION: &str = "Every variable is at its mean, so the answer leaves out their scatter.";

impl MethodSettings for Evaluate {
    fn validate(&self, _: &Study, _: &mut Checks) {}

    fn properties(&self, study: &Study) -> MethodProperties {
        let has_scatter = study.variables.values().any(|variable| matches!(variable, Variable::Random(_)));
        MethodProperties {
            reports_at_means: true,
            maps_the_chip: true,
            solves: Some([1.0; 2]),
            assumption: if has_scatter { ASSUMPTION } else { "" },
            ..MethodProperties::plain(None)
        }
    }
}
