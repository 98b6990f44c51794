//! How far a model's mesh and time step leave it from the exact solution, and a coarser model to sample.

use serde::{Deserialize, Serialize};
use wearout_numerics::SolveError;
use wearout_proto::result::MeshSize;

use crate::{Solution, SolveOptions};

/// The numbers of a [`Solution`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Readings {
    pub outputs: Vec<f64>,
    pub histories: Vec<Vec<f64>>,
}

impl From<Solution<'_>> for Readings {
    fn from(Solution { outputs, histories, .. }: Solution<'_>) -> Self {
        Self { outputs, histories }
    }
}

/// What an endlessly fine mesh and time step would give, by estimate.
pub struct Converged {
    /// For each point, at the model's own steps.
    pub readings: Vec<Readings>,
    /// The model's own.
    pub size: MeshSize,
    pub warnings: Vec<String>,
}

pub trait EstimatesErrors: Send + Sync {
    /// The first of `points` is the means. `computed` holds what the model itself gives at each.
    fn converged(
        &self,
        points: &[Vec<f64>],
        computed: &[Readings],
        options: SolveOptions<'_>,
    ) -> Result<Converged, SolveError>;
}

pub trait CoarseModel: Send + Sync {
    /// Far cheaper than the model's own solve, and less exact.
    fn solve_coarse(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Readings, SolveError>;
}
