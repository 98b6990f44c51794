//! The steps of a model in time.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Quantity;

/// Equal steps from time zero.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Time {
    /// Seconds.
    pub end: f64,
    pub steps: u32,
    /// The temperature everywhere at time zero.
    pub initial: Quantity,
    /// From 0.5 (Crank-Nicolson) to 1 (implicit Euler). Default 1.
    pub theta: Option<f64>,
}

impl Time {
    /// Seconds, after `step` steps.
    pub fn at(&self, step: usize) -> f64 {
        self.end * step as f64 / f64::from(self.steps)
    }
}
