//! A package taken as a linear system: imported as matrices, reduced, or both.

mod full;
mod of_matrices;
mod of_package;
mod reduction;
mod system;

use wearout_numerics::SolveError;
use wearout_numerics::linalg::Cholesky;
use wearout_proto::result::ReductionReport;
use wearout_proto::study::{self, Study};
use wearout_proto::{Files, InputError};

use super::electrical::Load;
use super::transient::maxima;
use super::{Package, Problem, TemperatureField, ZoneHistory, periodic, zones};
use crate::Summary;
use crate::model::SolveOptions;
use reduction::Reduced;
use system::System;

/// The system, and the package that it came from unless it was imported.
struct Source {
    system: System,
    package: Option<Package>,
    /// Whether each sample solves for its own Joule heat, which is then not among the system's inputs.
    potential_varies: bool,
    nominal_point: Vec<f64>,
}

enum Solver {
    /// The factor of the nominal matrix.
    Full(Cholesky),
    Reduced(Box<Reduced>),
}

pub struct Linear {
    source: Source,
    solver: Solver,
}

pub(crate) struct Response {
    pub outputs: Vec<f64>,
    /// None if the model is steady.
    pub histories: Vec<Vec<f64>>,
    pub zones: Vec<ZoneHistory>,
    /// The reduced state at the step with the highest output.
    pub peak: Vec<f64>,
}

impl Source {
    /// The loads that are not among the system's inputs.
    fn further_loads(&self, point: &[f64]) -> Result<Vec<Load>, SolveError> {
        match &self.package {
            Some(package) if self.potential_varies => package.joule_loads(point),
            // Currents that are to cancel must do so in every sample.
            Some(package) => package.terminal_scales(point).map(|_| Vec::new()),
            None => Ok(Vec::new()),
        }
    }

    fn is_shaped_by(&self, variable: usize) -> bool {
        self.system.is_shaped_by(variable)
            || self.package.as_ref().is_some_and(|package| package.problem.potential_uses(variable))
    }
}

impl Linear {
    pub(crate) fn takes(spec: &study::Package) -> bool {
        spec.matrices.is_some() || spec.reduction.is_some()
    }

    pub(crate) fn check(spec: &study::Package, study: &Study, files: &Files) -> Result<Summary, InputError> {
        let steps = spec.time.as_ref().map_or(0.0, |time| f64::from(time.steps));
        let [full_passes, reduced_passes] = if study.is_periodic() { [periodic::USUAL_PASSES, 2.0] } else { [1.0; 2] };
        let mut solves_potential = false;
        let mut summary = match &spec.matrices {
            None => {
                let problem = Problem::read(spec, study, files)?;
                solves_potential = problem.potential_varies(&study.ranges().unwrap_or_default());
                problem.summary()
            }
            Some(matrices) => {
                let mut summary = Summary::default();
                let size = System::read(matrices, study, files, &mut summary)?.size();
                if let Some(excess) = study.limits.excess_of_nodes(size as f64) {
                    return Err(InputError::at_key("model.matrices", format!("they have {size} rows; {excess}")));
                }
                let solve_micros = Summary::solve_micros(size, 3.0 + 0.03 * steps * full_passes);
                Summary { description: Some(format!("matrices of {size} nodes")), solve_micros, ..summary }
            }
        };
        if spec.reduction.is_some() {
            let one_solve = summary.solve_micros / (1.0 + 0.03 * steps * full_passes);
            summary.solve_micros =
                (30.0 + 0.06 * steps) * reduced_passes + if solves_potential { one_solve } else { 0.0 };
        }
        Ok(summary)
    }

    pub(crate) fn prepare(spec: &study::Package, study: &Study, files: &Files) -> Result<Self, SolveError> {
        let (nominal_point, ranges) = (study.nominal_point(), study.ranges().unwrap_or_default());
        let source = match &spec.matrices {
            Some(matrices) => {
                let system = System::read(matrices, study, files, &mut Summary::default())?;
                Source { system, package: None, potential_varies: false, nominal_point }
            }
            None => {
                let package = Package::new(Problem::read(spec, study, files)?)?;
                let time = package
                    .problem
                    .time
                    .as_ref()
                    .ok_or_else(|| SolveError("a reduction needs model.time".to_owned()))?;
                let is_random: Vec<bool> = ranges.iter().map(|[low, high]| low < high).collect();
                let potential_varies = package.problem.potential_varies(&ranges);
                Source {
                    system: package.system(time, &is_random, !potential_varies)?,
                    package: Some(package),
                    potential_varies,
                    nominal_point,
                }
            }
        };
        let factor = match &source.package {
            Some(package) => package.nominal_factor.clone(),
            None => Cholesky::new(&source.system.matrix(&source.nominal_point, source.system.step_weights())?)
                .map_err(full::indefinite)?,
        };
        let solver = match spec.reduction {
            Some(settings) => Solver::Reduced(Box::new(Reduced::build(&source, &factor, settings, &ranges)?)),
            None => Solver::Full(factor),
        };
        Ok(Self { source, solver })
    }

    pub(crate) fn solve(&self, point: &[f64], options: SolveOptions) -> Result<Response, SolveError> {
        let (mut histories, peak) = match &self.solver {
            Solver::Full(factor) => (full::histories(&self.source, factor, point, options)?, Vec::new()),
            Solver::Reduced(reduced) => reduced.histories(&self.source, point, options)?,
        };
        if !histories.iter().flatten().fold(true, |all, own| all & own.is_finite()) {
            return Err(SolveError("the temperatures overflow; check the units of the model".to_owned()));
        }
        let zones = zones::split_off(&self.source.system.zones, &mut histories, self.source.system.probes.len());
        let outputs = maxima(&histories);
        if let Some(package) = self.source.package.as_ref().filter(|package| package.has_run_away(&outputs)) {
            let field = match &self.solver {
                Solver::Reduced(reduced) => reduced.field(&self.source.system, point, &peak)?,
                Solver::Full(_) => Vec::new(),
            };
            package.check_runaway(&field, &String::new)?;
        }
        Ok(Response {
            outputs,
            histories: if self.source.system.time.is_some() { histories } else { Vec::new() },
            zones,
            peak,
        })
    }

    /// Maps a reduced state back to the mesh. Matrices come with none.
    pub(crate) fn temperature_field(
        &self,
        point: &[f64],
        state: &[f64],
    ) -> Result<Option<TemperatureField<'_>>, SolveError> {
        let (Some(package), Solver::Reduced(reduced)) = (&self.source.package, &self.solver) else { return Ok(None) };
        Ok(Some(package.temperature_field(reduced.field(&self.source.system, point, state)?)))
    }

    pub(crate) fn report(&self, warnings: &mut Vec<String>) -> Option<ReductionReport> {
        let Solver::Reduced(reduced) = &self.solver else { return None };
        warnings.extend(reduced.warnings.iter().cloned());
        Some(reduced.report.clone())
    }

    pub(crate) fn bytes(&self) -> usize {
        let solver = match &self.solver {
            Solver::Full(factor) => factor.entries(),
            Solver::Reduced(reduced) => {
                2 * self.source.system.size() * (reduced.report.order + reduced.report.added) as usize
            }
        };
        self.source.system.bytes() + self.source.package.as_ref().map_or(0, Package::bytes) + 8 * solver
    }
}
