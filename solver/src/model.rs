//! The seam between methods and models: check a model cheaply, prepare it once, solve it often.

use wearout_proto::study::{self, Study};
use wearout_proto::{Files, InputError};

use crate::power_grid::{Chip, PowerGrid};

/// A model that has no solution.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SolveError(pub String);

impl From<InputError> for SolveError {
    fn from(error: InputError) -> Self {
        Self(error.to_string())
    }
}

/// What reading a model's files shows, with no assembly and no solve.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// One line for people.
    pub description: Option<String>,
    pub warnings: Vec<String>,
    /// The parts that can wear out.
    pub bumps: usize,
    /// A rough cost of losing one of them. It sizes batches and never enters a result.
    pub failure_micros: f64,
}

/// A parsed, assembled and factored model, shared between threads.
pub enum Model {
    /// The study is expressions alone.
    Absent,
    PowerGrid(Box<PowerGrid>),
}

impl Model {
    /// Finds every fault in the model's files that [`Model::prepare`] would.
    pub fn check(study: &Study, files: &Files) -> Result<Summary, InputError> {
        match &study.model {
            None => Ok(Summary::default()),
            Some(study::Model::PowerGrid(spec)) => Ok(Chip::read(spec, study.units, files)?.summary()),
        }
    }

    pub fn prepare(study: &Study, files: &Files) -> Result<Self, SolveError> {
        match &study.model {
            None => Ok(Self::Absent),
            Some(study::Model::PowerGrid(spec)) => {
                Ok(Self::PowerGrid(Box::new(PowerGrid::new(Chip::read(spec, study.units, files)?)?)))
            }
        }
    }

    /// The values of [`Study::outputs`], for a model that no variable enters.
    pub fn outputs(&self) -> Vec<f64> {
        match self {
            Self::Absent => Vec::new(),
            Self::PowerGrid(grid) => vec![grid.worst_drop(), grid.max_bump_current()],
        }
    }

    /// The memory that it holds once fully used.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::PowerGrid(grid) => grid.bytes(),
        }
    }
}
