//! A locally likeliest point on a limit.

use super::vector::Vector;
use crate::probability::normal;
use serde::{Deserialize, Serialize};
use wearout_proto::result::Iteration;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DesignPoint {
    pub u: Vec<f64>,
    pub distance: f64,
    /// The limit state's derivative for each random variable, over the length of its gradient.
    pub(super) slopes: Vec<f64>,
    /// The length of that gradient.
    pub(super) steepness: f64,
    /// The fraction of its half-space's probability that lies in no nearer design point's half-space.
    pub(super) share: f64,
    /// The principal curvatures for SORM; otherwise estimates of the extreme ones at least.
    pub(super) curvatures: Option<Vec<f64>>,
    pub(super) history: Vec<Iteration>,
}

impl DesignPoint {
    /// The unit normal of its tangent plane, away from the origin. None at the origin itself.
    pub(super) fn normal(&self) -> Option<Vector> {
        Vector::from_row_slice(&self.u).try_normalize(1e-9)
    }

    /// What it adds to the first-order probability beyond the limit.
    pub(super) fn first_order(&self) -> f64 {
        self.share * normal::cdf(-self.distance)
    }

    /// The least 1 + beta * curvature: 1 for a flat limit, and 0 for a sphere around the origin.
    pub(crate) fn least_curvature_factor(&self) -> f64 {
        1.0 + self.distance * self.curvatures.iter().flatten().copied().fold(0.0, f64::min)
    }
}
