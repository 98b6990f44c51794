//! What a study answers, and its estimate on the way there. What is undefined is `null`.

mod chip;
mod discretisation;
mod fit;
mod hybrid;
mod life;
mod network;
mod outputs;
mod stress;
mod table;
mod verdict;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use chip::{
    Bump, ChipReport, DegradedLife, DropMap, FloorplanBlock, Lifetime, Net, NetlistBump, NoiseHistory, Quantile,
    RequiredMargin, Survival,
};
pub use discretisation::{DiscretisationError, MeshSize};
pub use fit::{DistributionFit, FittedConstant, LifeAgainstStress, LifeAtStress, LifeFit, TestCondition};
pub use hybrid::{HybridReport, RefinementStep, Screening, Surrogate};
pub use life::{
    CrackHistory, Cycle, DemonstrationReport, FailureByAge, IntervalParts, LifeQuantile, LifeReport, LogOutline,
    RangeBins, TestPlan,
};
pub use network::PartReport;
pub use outputs::{
    Histogram, Histories, OutputDistribution, OutputHistory, OutputQuantile, ReductionMethod, ReductionReport, Slice,
};
pub use stress::{Joint, StressReport};
pub use table::TableReport;
pub use verdict::{RequirementReport, Verdict};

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
    /// With `requirements`: the worst among them, and of a sweep the worst among its parts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub requirements: IndexMap<String, RequirementReport>,
    pub warnings: Vec<String>,
    /// Points at which the full model was solved.
    pub evaluations: u64,
    /// Samples or trials that the estimate rests on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// The confidence of every interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// The nominal values: at the variables' means, undamaged; of a history, its maximum.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub outputs: IndexMap<String, f64>,
    /// The unit of each output.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub units: IndexMap<String, String>,
    /// Each failure criterion at the variables' means.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub limit_states: IndexMap<String, LimitState>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub failure: IndexMap<String, Probability>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<System>,
    /// How each table was read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tables: Vec<TableReport>,
    /// From `hybrid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hybrid: Option<HybridReport>,
    /// For each output of a package: the error of its mesh and its time step.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub discretisation: IndexMap<String, DiscretisationError>,
    /// What a package was solved on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mesh: Option<MeshSize>,
    /// The outputs of a model in time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub histories: Option<Histories>,
    /// Of a thermal network.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub parts: IndexMap<String, PartReport>,
    /// A package's temperature on two planes through its hottest node.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slices: Vec<Slice>,
    /// Of a package with `stress`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stress: Option<StressReport>,
    /// From `monte_carlo`, for each output.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub distributions: IndexMap<String, OutputDistribution>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub life: IndexMap<String, LifeReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reduction: Option<ReductionReport>,
    /// One for each margin, in the study's order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lifetimes: Vec<Lifetime>,
    /// From `wearout` with a `target`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub required_margin: Option<RequiredMargin>,
    /// From `wearout` under transient noise: the replays of the stressmark, over all trials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stressmark_runs: Option<u64>,
    /// From `evaluate` and `wearout` on a power grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chip: Option<ChipReport>,
    /// One for each combination, the last key varying fastest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion)]
    pub sweep: Vec<SweepPart>,
    /// Each [`ResultField`], by its key.
    #[serde(flatten)]
    #[schema(ignore)]
    pub others: IndexMap<String, serde_json::Value>,
}

/// A finding whose type is in the folder of its method or its model.
pub trait ResultField: Serialize + DeserializeOwned + ToSchema {
    /// Its key in a result.
    const KEY: &'static str;
}

impl Findings {
    pub fn with<T: ResultField>(mut self, field: &T) -> Self {
        self.others.insert(T::KEY.to_owned(), serde_json::json!(field));
        self
    }

    pub fn get<T: ResultField>(&self) -> Option<T> {
        T::deserialize(self.others.get(T::KEY)?).ok()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SweepPart {
    /// The value of each swept key.
    pub settings: IndexMap<String, serde_json::Value>,
    pub result: PartResult,
}

/// What the study would give with those settings alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PartResult {
    pub method: String,
    pub converged: bool,
    pub stop_reason: StopReason,
    #[serde(flatten)]
    pub findings: Findings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    /// The one run, the fixed number of samples, or every part of a sweep is done.
    Completed,
    /// The interval is within `relative_error`.
    PrecisionReached,
    /// Every failure has a design point.
    DesignPointFound,
    /// `max_samples` came first.
    MaxSamples,
    /// `max_evaluations` came before enough of the samples near a limit were run.
    MaxEvaluations,
    NoDesignPoint,
    /// A limit curves so far around the origin that SORM's formula does not hold.
    TooCurved,
    /// The levels of subset simulation did not lead to a failure.
    FailureNotReached,
    /// No design that `optimise` tried meets every target.
    NoFeasibleDesign,
    /// The search for the cheapest design did not settle, or fresh samples did not bear it out.
    OptimumNotConfirmed,
    Cancelled,
}

impl StopReason {
    pub fn converged(self) -> bool {
        matches!(self, Self::Completed | Self::PrecisionReached | Self::DesignPointFound)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LimitState {
    pub fails: bool,
    /// The gap between the inequality's sides, negative on failure; null if infinite.
    pub margin: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Probability {
    pub probability: Option<f64>,
    /// `[low, high]`; null unless it is sampled, or depends on a life with tests.
    pub interval: Option<[f64; 2]>,
    /// Left out unless it depends on a life with tests.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval_parts: Option<IntervalParts>,
    /// `[low, high]` for an error of the mesh and the time step from none to twice its estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discretisation_range: Option<[f64; 2]>,
    /// The samples that failed, or that led to a failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failures: Option<u64>,
    #[serde(flatten)]
    pub search: Option<Search>,
    /// From `sorm`.
    #[serde(flatten)]
    pub second_order: Option<SecondOrder>,
    /// From `subset`: the bounds on the limit state that lead down to failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub levels: Option<Vec<f64>>,
    /// From `hybrid`.
    #[serde(flatten)]
    pub screening: Option<Screening>,
}

/// The search for one failure's design point. Without one, its values are null.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Search {
    /// The distance to the limit in standard normal space; negative if the origin fails.
    pub beta: Option<f64>,
    /// The likeliest point on the limit.
    pub design_point: Option<IndexMap<String, f64>>,
    /// Each variable's share of the limit state's variance there.
    pub importance: Option<IndexMap<String, f64>>,
    /// The derivatives of FORM's probability, over all its design points.
    pub sensitivity: Option<IndexMap<String, Sensitivity>>,
    /// The other locally likeliest points found, nearest first.
    pub other_design_points: Vec<OtherDesignPoint>,
    /// The steps of the search that gave the design point, or else of the first search.
    pub iterations: Vec<Iteration>,
    /// What was done to find other failure regions, and to test the probability against the limit itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check: Option<SearchCheck>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SearchCheck {
    /// The arguments, places and times of which the limit state is a maximum, that were each examined.
    pub branches: u64,
    /// Points around the origin that were tried for failure.
    pub survey: u64,
    /// Importance samples of the limit state, where it needs no solve.
    pub samples: u64,
    /// Otherwise, the lines beside the design points along which the limit was located.
    pub lines: u64,
    /// From those samples or lines. Null if there were none, or if the first few lines agreed with the approximation.
    pub probability: Option<f64>,
    /// At 95 %.
    pub interval: Option<[f64; 2]>,
}

impl std::fmt::Display for SearchCheck {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { branches, survey, samples, lines, probability, interval } = *self;
        match (samples, lines) {
            (0, 0) => {}
            (0, _) => write!(f, "The limit was located on {lines} lines beside the design points, ")?,
            _ => write!(f, "The limit state was sampled {samples} times, ")?,
        }
        match probability.zip(interval) {
            Some((value, [low, high])) => write!(f, "which gives {value:.2e} ({low:.2e} to {high:.2e}). ")?,
            None if samples + lines > 0 => f.write_str("where the approximation has it. ")?,
            None => {}
        }
        match (branches, survey) {
            (0, 0) => f.write_str("Other failure regions were not looked for; set method.survey to do so."),
            (_, 0) => write!(f, "Other failure regions were looked for in its {branches} branches."),
            (0, _) => write!(f, "Other failure regions were looked for at {survey} points."),
            _ => write!(f, "Other failure regions were looked for in its {branches} branches and at {survey} points."),
        }
    }
}

/// The change in probability for a unit change in a variable's `mean` and `std`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Sensitivity {
    pub mean: Option<f64>,
    pub std: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OtherDesignPoint {
    pub beta: f64,
    pub design_point: IndexMap<String, f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Iteration {
    /// From the origin of standard normal space.
    pub distance: f64,
    /// The limit state, which is 0 at a design point.
    pub margin: f64,
    /// The part of `distance` that is across the gradient, which is 0 at a design point.
    pub misalignment: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SecondOrder {
    pub form: Option<f64>,
    pub breitung: Option<f64>,
    pub hohenbichler: Option<f64>,
    pub tvedt: Option<f64>,
    /// The principal curvatures, ascending; positive where the limit bends away from the origin.
    pub curvatures: Vec<f64>,
}

/// The event that any failure holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct System {
    /// Null unless sampled.
    pub probability: Option<f64>,
    pub interval: Option<[f64; 2]>,
    /// Left out unless it depends on a life with tests.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval_parts: Option<IntervalParts>,
    /// As a failure's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discretisation_range: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failures: Option<u64>,
    /// The sum of the failures' probabilities.
    pub union_bound: Option<f64>,
    /// From `hybrid`.
    #[serde(flatten)]
    pub screening: Option<Screening>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

impl Estimate {
    pub fn new(quantity: impl Into<String>, value: f64, interval: Option<[f64; 2]>) -> Self {
        Self { quantity: quantity.into(), value, interval, unit: None }
    }
}
