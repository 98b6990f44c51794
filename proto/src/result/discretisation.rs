//! What a result says of the mesh and the time step that it was computed on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The estimate of an output's exact value less the computed one, at the variables' means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DiscretisationError {
    /// Null if it could not be estimated; a warning says why.
    pub error: Option<f64>,
    /// In time: the largest such error over the history.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history_error: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct MeshSize {
    pub nodes: u64,
    /// In time. With a `tolerance` they may be a multiple of the study's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
}
