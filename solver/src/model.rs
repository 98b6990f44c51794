//! The seam between methods and models: check a model cheaply, prepare it once, solve it often.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use wearout_numerics::SolveError;
use wearout_proto::expression::Complex;
use wearout_proto::result::{ChipReport, LifeReport, ReductionReport, TableReport};
use wearout_proto::study::{self, Study};
use wearout_proto::{Files, InputError};

use crate::external::{Connection, External};
use crate::life::Life;
use crate::package::{Field, Linear, Package, Problem, ReducedBasis, Run, Snapshots, TemperatureField, ZoneHistory};
use crate::power_grid::{Chip, PowerGrid};

/// What reading a model's files shows, with no assembly and no solve.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// One line for people.
    pub description: Option<String>,
    pub warnings: Vec<String>,
    pub tables: Vec<TableReport>,
    /// A rough cost of one solve, if a sample needs one. It depends on the study alone.
    pub solve_micros: f64,
    /// The parts that can wear out.
    pub bumps: usize,
    /// A rough cost of losing one of them. It sizes batches and never enters a result.
    pub failure_micros: f64,
    /// Likewise, of finding where one margin is crossed.
    pub margin_micros: f64,
}

impl Summary {
    /// The rough cost of this many steady linear solves on a mesh.
    pub(crate) fn solve_micros(nodes: usize, solves: f64) -> f64 {
        20.0 + 0.8 * libm::pow(nodes as f64, 1.25) * solves
    }
}

/// What one run shows beyond its outputs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Inspection {
    pub warnings: Vec<String>,
    pub life: IndexMap<String, LifeReport>,
    pub reduction: Option<ReductionReport>,
}

/// What is asked of one solve.
#[derive(Clone, Copy)]
pub(crate) struct SolveOptions {
    pub tolerance: f64,
    /// For the periodic state of a model in time, whatever the study says.
    pub forces_periodic: bool,
    pub with_zones: bool,
}

impl SolveOptions {
    pub(crate) fn within(tolerance: f64) -> Self {
        Self { tolerance: tolerance.max(Model::FINEST_TOLERANCE), forces_periodic: false, with_zones: false }
    }
}

/// A parsed, assembled and factored model, shared between threads.
pub enum Model {
    /// The study is expressions alone.
    Absent,
    Package(Box<Package>),
    /// A package that is reduced, or given as matrices.
    Linear(Box<Linear>),
    PowerGrid(Box<PowerGrid>),
    External(Box<External>),
    /// Any of the others, with lifetime laws.
    WithLives(Box<Model>, Arc<[Life]>),
}

impl Model {
    pub const FINEST_TOLERANCE: f64 = 1e-10;

    /// Finds every fault in the model's files that [`Model::prepare`] would.
    pub fn check(study: &Study, files: &Files) -> Result<Summary, InputError> {
        let mut summary = match &study.model {
            None => Summary::default(),
            Some(study::Model::Package(spec)) if Linear::takes(spec) => Linear::check(spec, study, files)?,
            Some(study::Model::Package(spec)) => Problem::read(spec, study, files)?.summary(),
            Some(study::Model::PowerGrid(spec)) => Chip::read(spec, study, files)?.summary(),
            Some(study::Model::External(spec)) => External::read(spec, study)?.summary(),
        };
        summary.solve_micros += Life::read_all(study, files, &mut summary)?.iter().map(Life::micros).sum::<f64>();
        Ok(summary)
    }

    pub fn prepare(study: &Study, files: &Files) -> Result<Self, SolveError> {
        let model = match &study.model {
            None => Self::Absent,
            Some(study::Model::Package(spec)) if Linear::takes(spec) => {
                Self::Linear(Box::new(Linear::prepare(spec, study, files)?))
            }
            Some(study::Model::Package(spec)) => {
                Self::Package(Box::new(Package::new(Problem::read(spec, study, files)?)?))
            }
            Some(study::Model::PowerGrid(spec)) => {
                Self::PowerGrid(Box::new(PowerGrid::new(Chip::read(spec, study, files)?)?))
            }
            Some(study::Model::External(spec)) => Self::External(Box::new(External::read(spec, study)?)),
        };
        let lives = Life::read_all(study, files, &mut Summary::default())?;
        Ok(if lives.is_empty() { model } else { Self::WithLives(Box::new(model), lives.into()) })
    }

    /// The same model with a way to its external solver, or None if it has none.
    pub fn connected(&self, connect: impl FnOnce(&study::External) -> Arc<dyn Connection>) -> Option<Self> {
        match self {
            Self::External(external) => {
                let mut external = external.clone();
                external.connection = Some(connect(&external.spec));
                Some(Self::External(external))
            }
            Self::WithLives(model, lives) => Some(Self::WithLives(Box::new(model.connected(connect)?), lives.clone())),
            _ => None,
        }
    }

    /// `point` holds the values of [`Study::sorted_variables`].
    pub fn solve(&self, point: &[f64]) -> Result<Solution<'_>, SolveError> {
        self.solve_within(point, Self::FINEST_TOLERANCE)
    }

    /// An iterative solve stops at this share of the solution's distance from the nominal one.
    pub fn solve_within(&self, point: &[f64], tolerance: f64) -> Result<Solution<'_>, SolveError> {
        self.solve_with(point, SolveOptions::within(tolerance))
    }

    /// As [`Model::solve_within`], with the [`Study::peak_counts`] peaks after the outputs, there and in all derivatives.
    pub fn solve_with_peaks(&self, point: &[f64], tolerance: f64) -> Result<Solution<'_>, SolveError> {
        let mut solution =
            self.solve_with(point, SolveOptions { with_zones: true, ..SolveOptions::within(tolerance) })?;
        for output in 0..solution.outputs.len() {
            let mut zones: Vec<&Vec<f64>> =
                solution.zones.iter().filter(|(owner, _)| *owner == output).map(|(_, history)| history).collect();
            zones.extend(solution.histories.get(output).filter(|_| zones.is_empty()));
            for history in zones {
                let (length, windows) = (history.len(), Study::WINDOWS.min(history.len()));
                let window = |index: usize| &history[index * length / windows..(index + 1) * length / windows];
                let highest = |values: &[f64]| values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                solution.outputs.extend((0..windows).map(window).map(highest));
            }
        }
        Ok(solution)
    }

    fn solve_with(&self, point: &[f64], options: SolveOptions) -> Result<Solution<'_>, SolveError> {
        let constant = |outputs| Solution {
            outputs,
            histories: Vec::new(),
            zones: Vec::new(),
            derivatives: Derivatives::Zero,
            export: None,
        };
        Ok(match self {
            Self::Absent => constant(Vec::new()),
            Self::PowerGrid(grid) => constant(vec![grid.worst_drop(), grid.max_bump_current()]),
            Self::External(external) => {
                Solution { derivatives: Derivatives::Unknown, ..constant(external.solve(point)?) }
            }
            Self::Package(package) => {
                let Run { outputs, histories, zones, temperatures, field } = package.solve_with(point, options)?;
                let export: Export<'_> = Box::new(move || Ok(Some(package.temperature_field(temperatures.clone()))));
                let derivatives = field.map_or(Derivatives::Unknown, |field| Derivatives::Of(Box::new(field)));
                Solution { outputs, histories, zones, derivatives, export: Some(export) }
            }
            Self::Linear(linear) => {
                let (response, point) = (linear.solve(point, options)?, point.to_vec());
                let export: Export<'_> = Box::new(move || linear.temperature_field(&point, &response.peak));
                Solution {
                    outputs: response.outputs,
                    histories: response.histories,
                    zones: response.zones,
                    derivatives: Derivatives::Unknown,
                    export: Some(export),
                }
            }
            Self::WithLives(model, lives) => {
                let mut solution = Solution { derivatives: Derivatives::Unknown, ..model.solve_with(point, options)? };
                for life in lives.iter() {
                    let (output, damages) = (solution.outputs.len(), life.damage_by_zone(point, &solution.zones)?);
                    solution.zones.extend(damages.into_iter().map(|damage| (output, vec![damage])));
                    solution.outputs.push(life.damage(point, &solution.histories)?);
                }
                solution
            }
        })
    }

    /// `solution` is that at `point`.
    pub fn inspect(&self, point: &[f64], solution: &Solution<'_>) -> Result<Inspection, SolveError> {
        let mut inspection = Inspection::default();
        match self {
            Self::Linear(linear) => inspection.reduction = linear.report(&mut inspection.warnings),
            Self::WithLives(model, lives) => {
                inspection = model.inspect(point, solution)?;
                // It only decides a warning, so a few passes will do.
                let rough = SolveOptions { forces_periodic: true, ..SolveOptions::within(1e-4) };
                let periodic =
                    lives.iter().any(Life::needs_periodic_state).then(|| model.solve_with(point, rough).ok());
                let periodic = periodic.flatten().map(|solution| solution.histories);
                for life in lives.iter() {
                    let report = life.report(point, &solution.histories, &mut inspection.warnings)?;
                    inspection.warnings.extend(life.warn_if_repeating_matters(
                        point,
                        report.damage,
                        periodic.as_deref(),
                    ));
                    inspection.life.insert(life.name.clone(), report);
                }
            }
            _ => {}
        }
        Ok(inspection)
    }

    /// None unless it is a power grid.
    pub fn chip(&self) -> Option<ChipReport> {
        match self {
            Self::PowerGrid(grid) => Some(grid.report()),
            Self::WithLives(model, _) => model.chip(),
            _ => None,
        }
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

    /// Fills a column for each output, and for each peak as far as there are columns, from a column for each variable. An error has the row at fault.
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
            Self::Absent | Self::External(_) => 0,
            Self::Package(package) => package.bytes(),
            Self::Linear(linear) => linear.bytes(),
            Self::PowerGrid(grid) => grid.bytes(),
            Self::WithLives(model, lives) => model.bytes() + lives.iter().map(Life::bytes).sum::<usize>(),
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
    /// Each of [`Study::stepped_outputs`], at time zero and after each step.
    pub histories: Vec<Vec<f64>>,
    zones: Vec<ZoneHistory>,
    derivatives: Derivatives<'m>,
    export: Option<Export<'m>>,
}

/// Makes the temperature field, which few solves need.
type Export<'m> = Box<dyn Fn() -> Result<Option<TemperatureField<'m>>, SolveError> + 'm>;

enum Derivatives<'m> {
    Zero,
    Of(Box<Field<'m>>),
    /// See [`Study::has_derivatives`].
    Unknown,
}

impl Solution<'_> {
    /// None if the outputs are constants.
    fn field(&self) -> Result<Option<&Field<'_>>, SolveError> {
        match &self.derivatives {
            Derivatives::Zero => Ok(None),
            Derivatives::Of(field) => Ok(Some(field)),
            Derivatives::Unknown => Err(SolveError("this model's equations are not differentiated".to_owned())),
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

    /// None without a mesh. In time, it is that of the step with the hottest node.
    pub fn temperature_field(&self) -> Result<Option<TemperatureField<'_>>, SolveError> {
        self.export.as_ref().map_or(Ok(None), |export| export())
    }
}
