//! What a result says of a lifetime law. A pass is once through its history.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// At the variables' means, apart from `quantiles`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LifeReport {
    /// Of one pass.
    pub damage: f64,
    /// Until failure; null with no damage.
    pub passes: Option<f64>,
    /// Of `passes`, for an error of the mesh and the time step from none to twice its estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discretisation_range: Option<[f64; 2]>,
    /// Null for a table of cycles.
    pub pass_seconds: Option<f64>,
    /// In one pass, with a half cycle as 0.5.
    pub cycle_count: f64,
    /// The most damaging first, and at most 2,000. Equal cycles share a row.
    pub cycles: Vec<Cycle>,
    /// Every cycle, however many there are. Left out if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by_range: Option<RangeBins>,
    /// Where the history is a log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<LogOutline>,
    /// From the crack model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crack: Option<CrackHistory>,
    /// From `monte_carlo`: B1, B10 and B50.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantiles: Vec<LifeQuantile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Cycle {
    pub range: f64,
    pub mean: f64,
    pub count: f64,
    /// Seconds from leaving one extreme to leaving the other.
    pub duration: Option<f64>,
    /// Of all `count`; null under the crack model, which has no damage for a single cycle.
    pub damage: Option<f64>,
}

/// The cycles of a pass, in equal bins from 0 to the widest range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RangeBins {
    /// One more than the bins.
    pub edges: Vec<f64>,
    pub count: Vec<f64>,
    /// All 0 under the crack model.
    pub damage: Vec<f64>,
}

impl RangeBins {
    const BINS: usize = 24;

    /// None unless `widest` is above 0.
    pub fn up_to(widest: f64) -> Option<Self> {
        let edges = (0..=Self::BINS).map(|edge| widest * edge as f64 / Self::BINS as f64).collect();
        (widest > 0.0).then(|| Self { edges, count: vec![0.0; Self::BINS], damage: vec![0.0; Self::BINS] })
    }

    pub fn add(&mut self, range: f64, count: f64, damage: f64) {
        let bin = ((range / self.edges[Self::BINS] * Self::BINS as f64) as usize).min(Self::BINS - 1);
        self.count[bin] += count;
        self.damage[bin] += damage;
    }
}

/// A log, thinned to the lowest and the highest row of each of at most 512 stretches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LogOutline {
    /// Seconds from its first row.
    pub time: Vec<f64>,
    pub temperature: Vec<f64>,
}

/// Through the first pass, and then at the ends of later ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CrackHistory {
    /// Seconds until the shear force has lost `force_loss`; null if it never does.
    pub time_to_failure: Option<f64>,
    /// Seconds.
    pub time: Vec<f64>,
    /// Integrated along the bond ahead of the crack, in metres.
    pub damage: Vec<f64>,
    /// Metres.
    pub crack_length: Vec<f64>,
    /// In the unit of `initial_force`.
    pub shear_force: Vec<f64>,
}

/// The passes by which a share of the parts has failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LifeQuantile {
    pub probability: f64,
    /// Null when the samples are too few, or when that many never fail.
    pub passes: Option<f64>,
    /// `[low, high]`; null when the samples do not bound it.
    pub interval: Option<[f64; 2]>,
    /// Of `passes`, for an error of the mesh and the time step from none to twice its estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discretisation_range: Option<[f64; 2]>,
}
