//! What a study answers, and its estimate on the way there. What is undefined is `null`.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Digest;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyResult {
    pub name: Option<String>,
    /// The method's `kind`.
    pub method: String,
    /// Whether the study's criterion was met.
    pub converged: bool,
    pub stop_reason: StopReason,
    #[serde(flatten)]
    pub findings: Findings,
    /// The release that made the result.
    pub version: String,
    pub seed: u64,
    /// Covers the study and the contents of its files.
    pub input_hash: Digest,
    pub timing: Timing,
}

/// The part of a result that a method fills in. A field that the method has no use for is left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Findings {
    pub warnings: Vec<String>,
    /// Points at which the full model was solved.
    pub evaluations: u64,
    /// Samples or trials that the estimate rests on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// The confidence of every interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// At the variables' means, undamaged.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub outputs: IndexMap<String, f64>,
    /// Each failure criterion at the variables' means.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub limit_states: IndexMap<String, LimitState>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub failure: IndexMap<String, Probability>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<System>,
    /// One for each margin, in the study's order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lifetimes: Vec<Lifetime>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    /// The one run, or the fixed number of samples, is done.
    Completed,
    /// The interval is within `relative_error`.
    PrecisionReached,
    /// `max_samples` came first.
    MaxSamples,
    Cancelled,
}

impl StopReason {
    pub fn converged(self) -> bool {
        matches!(self, Self::Completed | Self::PrecisionReached)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LimitState {
    pub fails: bool,
    /// The gap between the inequality's sides, negative on failure; null if infinite.
    pub margin: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Probability {
    pub probability: Option<f64>,
    /// `[low, high]`.
    pub interval: Option<[f64; 2]>,
    /// The samples that failed.
    pub failures: u64,
}

/// The event that any failure holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct System {
    #[serde(flatten)]
    pub any: Probability,
    /// The sum of the failures' probabilities.
    pub union_bound: Option<f64>,
}

/// The chip's life at one noise margin, in the unit of time of the electromigration law.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Lifetime {
    /// The limit above the undamaged drop, in percent of Vdd.
    pub extra_margin: Option<f64>,
    /// The limit on the drop, in percent of Vdd.
    pub margin: Option<f64>,
    pub mttf: Option<f64>,
    /// `[low, high]`, for `mttf`.
    pub interval: Option<[f64; 2]>,
    /// The standard deviation of life from chip to chip.
    pub std: Option<f64>,
    /// Bumps lost by the end of life, on average.
    pub mean_failed: Option<f64>,
    pub quantiles: Vec<Quantile>,
}

/// The time by which a share of chips has failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Quantile {
    pub probability: f64,
    /// Null when too few trials lie on either side of it.
    pub time: Option<f64>,
    /// `[low, high]`; null when the trials are too few to bound it.
    pub interval: Option<[f64; 2]>,
}

/// The only part of a result that may differ between two runs of one study.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Timing {
    /// From submission to the end.
    pub wall_seconds: f64,
    /// Summed over the batches that the result rests on.
    pub compute_seconds: f64,
}

/// How far a study has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Progress {
    pub samples: u64,
    /// The share of the work that is done, by the present forecast.
    pub fraction: f64,
    /// The quantity furthest from the study's criterion comes first.
    pub estimates: Vec<Estimate>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimate {
    pub quantity: String,
    pub value: f64,
    pub interval: Option<[f64; 2]>,
}
