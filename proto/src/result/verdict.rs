//! Whether a study meets its requirements.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Findings;

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Pass,
    NotYetKnown,
    Fail,
}

impl Verdict {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::NotYetKnown => "not_yet_known",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RequirementReport {
    /// What is judged, in the study's own terms, such as "the probability that Tj > 125 °C".
    pub quantity: String,
    /// The largest probability, or the least life.
    pub limit: f64,
    /// Of a life. Null for a probability.
    pub unit: Option<String>,
    pub value: Option<f64>,
    /// `[low, high]`, with the uncertainty of sampling, of tests and of the mesh. Null if one of those has no bound.
    pub range: Option<[f64; 2]>,
    pub verdict: Verdict,
    /// Why it is not yet known, and what would settle it.
    pub reason: Option<String>,
    /// Each variable's share of the scatter, the largest first, where the method gives those.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub drivers: IndexMap<String, f64>,
}

impl Findings {
    /// The worst among its requirements and its parts. None if there are no requirements.
    pub fn worst_verdict(&self) -> Option<Verdict> {
        let of_parts = self.sweep.iter().filter_map(|part| part.result.findings.verdict);
        self.requirements.values().map(|requirement| requirement.verdict).chain(of_parts).max()
    }
}
