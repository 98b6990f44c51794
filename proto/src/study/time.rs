//! The steps of a model in time.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Duration, Quantity};

/// Equal time steps, from time zero.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Time {
    /// The last time, in seconds or as text such as "2 h".
    #[serde(deserialize_with = "seconds")]
    #[schema(value_type = Duration)]
    pub end: f64,
    /// The number of steps.
    pub steps: u32,
    /// The temperature everywhere at time zero.
    pub initial: Quantity,
    /// The weight of a step's end: from 0.5 (Crank-Nicolson) to 1 (implicit Euler). Default 1.
    pub theta: Option<f64>,
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Duration::deserialize(deserializer).map(|duration| duration.seconds)
}

impl Time {
    /// Seconds, after `step` steps.
    pub fn at(&self, step: usize) -> f64 {
        self.end * step as f64 / f64::from(self.steps)
    }
}
