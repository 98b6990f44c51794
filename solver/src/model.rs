//! The seam between methods and models: check a model cheaply, prepare it once, solve it often.

use wearout_proto::expression::Complex;
use wearout_proto::study::{self, Study};
use wearout_proto::{Files, InputError};

use crate::package::{Field, Package, Problem, ReducedBasis, Run, Snapshots};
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
    /// A rough cost of one solve, if a sample needs one. It depends on the study alone.
    pub solve_micros: f64,
    /// The parts that can wear out.
    pub bumps: usize,
    /// A rough cost of losing one of them. It sizes batches and never enters a result.
    pub failure_micros: f64,
}

/// A parsed, assembled and factored model, shared between threads.
pub enum Model {
    /// The study is expressions alone.
    Absent,
    Package(Box<Package>),
    PowerGrid(Box<PowerGrid>),
}

impl Model {
    pub const FINEST_TOLERANCE: f64 = 1e-10;

    /// Finds every fault in the model's files that [`Model::prepare`] would.
    pub fn check(study: &Study, files: &Files) -> Result<Summary, InputError> {
        match &study.model {
            None => Ok(Summary::default()),
            Some(study::Model::Package(spec)) => Ok(Problem::read(spec, study, files)?.summary()),
            Some(study::Model::PowerGrid(spec)) => Ok(Chip::read(spec, study.units, files)?.summary()),
        }
    }

    pub fn prepare(study: &Study, files: &Files) -> Result<Self, SolveError> {
        match &study.model {
            None => Ok(Self::Absent),
            Some(study::Model::Package(spec)) => {
                Ok(Self::Package(Box::new(Package::new(Problem::read(spec, study, files)?)?)))
            }
            Some(study::Model::PowerGrid(spec)) => {
                Ok(Self::PowerGrid(Box::new(PowerGrid::new(Chip::read(spec, study.units, files)?)?)))
            }
        }
    }

    /// `point` holds the values of [`Study::sorted_variables`].
    pub fn solve(&self, point: &[f64]) -> Result<Solution<'_>, SolveError> {
        self.solve_within(point, Self::FINEST_TOLERANCE)
    }

    /// An iterative solve stops at this share of the solution's distance from the nominal one.
    pub fn solve_within(&self, point: &[f64], tolerance: f64) -> Result<Solution<'_>, SolveError> {
        let constant = |outputs| Solution { outputs, histories: Vec::new(), temperatures: None, field: None };
        Ok(match self {
            Self::Absent => constant(Vec::new()),
            Self::PowerGrid(grid) => constant(vec![grid.worst_drop(), grid.max_bump_current()]),
            Self::Package(package) => {
                let Run { outputs, histories, temperatures, field } =
                    package.solve(point, tolerance.max(Self::FINEST_TOLERANCE))?;
                Solution { outputs, histories, temperatures: Some((package, temperatures)), field }
            }
        })
    }

    fn package(&self) -> Result<&Package, SolveError> {
        match self {
            Self::Package(package) => Ok(package),
            _ => Err(SolveError("only a package has a reduced basis".to_owned())),
        }
    }

    /// Starts a reduced basis. The model must be linear and steady.
    pub fn snapshots(&self) -> Result<Snapshots<'_>, SolveError> {
        self.package()?.snapshots()
    }

    /// Fills a column for each output, from a column for each variable. An error has the row at fault.
    pub fn reduced_outputs(
        &self,
        basis: &ReducedBasis,
        variables: &[Vec<f64>],
        outputs: &mut [Vec<f64>],
    ) -> Result<(), (usize, SolveError)> {
        self.package().map_err(|error| (0, error))?.reduced_outputs(basis, variables, outputs)
    }

    /// The memory that it holds once fully used.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Package(package) => package.bytes(),
            Self::PowerGrid(grid) => grid.bytes(),
        }
    }
}

/// How the equations are differentiated, with the step in the variable's own unit.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Real(f64),
    Imaginary(f64),
}

/// A model solved at one point. Where no variable enters the model, every derivative is zero.
pub struct Solution<'m> {
    /// The values of [`Study::outputs`].
    pub outputs: Vec<f64>,
    /// Each output at time zero and after each step; none if the model is steady.
    pub histories: Vec<Vec<f64>>,
    temperatures: Option<(&'m Package, Vec<f64>)>,
    field: Option<Field<'m>>,
}

impl Solution<'_> {
    /// None if the outputs are constants. See [`Study::has_derivatives`].
    fn field(&self) -> Result<Option<&Field<'_>>, SolveError> {
        match (&self.field, &self.temperatures) {
            (None, Some(_)) => Err(SolveError("this model's equations are not differentiated".to_owned())),
            (field, _) => Ok(field.as_ref()),
        }
    }

    /// The derivatives of the sum of the outputs times `weights`, for each of `variables`.
    pub fn adjoint(&self, weights: &[f64], variables: &[usize]) -> Result<Vec<f64>, SolveError> {
        self.field()?.map_or(Ok(vec![0.0; variables.len()]), |field| field.adjoint(weights, variables))
    }

    /// The derivative of each output for one variable.
    pub fn tangent(&self, variable: usize, step: Step) -> Result<Vec<f64>, SolveError> {
        self.field()?.map_or(Ok(vec![0.0; self.outputs.len()]), |field| field.tangent(variable, step))
    }

    /// The outputs from a solve in complex numbers, with `step` as the imaginary part of one variable.
    pub fn complex_outputs(&self, variable: usize, step: f64) -> Result<Vec<Complex>, SolveError> {
        let constant = || Ok(self.outputs.iter().map(Complex::from).collect());
        self.field()?.map_or_else(constant, |field| field.complex_outputs(variable, step))
    }

    /// The temperature field, for ParaView. In time, it is that of the step with the hottest node.
    pub fn write_vtu(&self, out: &mut dyn std::io::Write) -> std::io::Result<()> {
        let missing = || std::io::Error::other("the model has no temperature field");
        let (package, temperatures) = self.temperatures.as_ref().ok_or_else(missing)?;
        package.write_vtu(out, temperatures)
    }
}
