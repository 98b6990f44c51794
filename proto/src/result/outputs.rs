//! What a result says of the outputs beyond their values: their histories, their distributions, the field and the reduction.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReductionMethod {
    RationalKrylov,
    Irka,
    Arnoldi,
    Lanczos,
    Prima,
    Modal,
}

/// Outputs over time, at evenly spaced steps and at the last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Histories {
    /// Seconds.
    pub time: Vec<f64>,
    pub outputs: IndexMap<String, OutputHistory>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum OutputHistory {
    /// At the variables' means.
    Single { value: Vec<f64> },
    /// Over the variables' distribution.
    Spread { mean: Vec<f64>, std: Vec<f64> },
}

/// One output over the samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OutputDistribution {
    pub mean: f64,
    /// For `mean`; null with one sample.
    pub interval: Option<[f64; 2]>,
    pub std: Option<f64>,
    pub min: f64,
    pub max: f64,
    pub quantiles: Vec<OutputQuantile>,
    pub histogram: Histogram,
}

/// The value that a share of the samples lies below.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OutputQuantile {
    pub probability: f64,
    /// Null when too few samples lie on either side of it.
    pub value: Option<f64>,
    /// `[low, high]`; null when the samples are too few to bound it.
    pub interval: Option<[f64; 2]>,
}

/// The bins of a damage are equal in its logarithm, after one of no width for samples with none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Histogram {
    /// One more than the counts.
    pub edges: Vec<f64>,
    pub counts: Vec<u64>,
}

/// Errors are those of the transfer function, over its largest value, at the frequencies that the steps resolve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ReductionReport {
    pub method: ReductionMethod,
    /// The unknowns of the full model.
    pub full_order: u64,
    /// The method's own vectors.
    pub order: u64,
    /// Further vectors, for the variables' ranges.
    pub added: u64,
    /// At the variables' stated means.
    pub error: f64,
    /// The largest at the points checked across the variables' ranges.
    pub error_over_ranges: f64,
    pub tolerance: f64,
}

/// A picture of the temperature on one plane, in the study's units. In time, it is of the step with the hottest node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Slice {
    /// The failure whose design point it shows; null at the variables' means.
    pub failure: Option<String>,
    /// The axis across the plane: 0 for x, 1 for y, 2 for z.
    pub normal: usize,
    /// On that axis.
    pub position: f64,
    /// Its start and end along each of the other two axes.
    pub extent: [[f64; 2]; 2],
    /// At the middles of equal cells, from the bottom left, to 0.01 K; null in empty space.
    pub rows: Vec<Vec<Option<f64>>>,
    /// The lines between materials, and around the model, each by its two ends.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outlines: Vec<[[f64; 2]; 2]>,
    /// Whether it repeats an earlier slice around the small parts, such as a package on its board.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub close_up: bool,
}
