//! A package taken as a linear system: imported as matrices, reduced, or both.

mod factors;
mod of_matrices;
mod of_package;
mod reduction;

use wearout_numerics::SolveError;
use wearout_numerics::linalg::Cholesky;
use wearout_numerics::reduction::Reduced;
use wearout_numerics::transient::{FurtherLoads, Load, Parameterised, PassOptions, System, USUAL_PASSES, full_order};
use wearout_proto::result::ReductionReport;
use wearout_proto::study::{self, Study};
use wearout_proto::{Files, InputError};

use super::transient::maxima;
use super::{Package, Problem, TemperatureField, ZoneHistory, zones};
use crate::Summary;
use crate::model::SolveOptions;

/// The package that a system came from, unless it was imported.
struct Origin {
    package: Option<Package>,
    /// Whether each sample solves for its Joule heat, which is then not among the system's inputs.
    potential_varies: bool,
}

enum Solver {
    /// The factor of the nominal matrix.
    Full(Cholesky),
    Reduced(Box<Reduced>, ReductionReport, Vec<String>),
}

pub struct Linear {
    system: System,
    origin: Origin,
    nominal_point: Vec<f64>,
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

impl FurtherLoads for Origin {
    fn at(&self, point: &[f64]) -> Result<Vec<Load>, SolveError> {
        match &self.package {
            Some(package) if self.potential_varies => package.joule_loads(point),
            // Currents that are to cancel must do so in every sample.
            Some(package) => package.terminal_scales(point).map(|_| Vec::new()),
            None => Ok(Vec::new()),
        }
    }

    fn uses(&self, variable: usize) -> bool {
        self.package.as_ref().is_some_and(|package| package.problem.potential_uses(variable))
    }
}

impl Linear {
    pub(crate) fn takes(spec: &study::Package) -> bool {
        spec.matrices.is_some() || spec.reduction.is_some()
    }

    pub(crate) fn check(spec: &study::Package, study: &Study, files: &Files) -> Result<Summary, InputError> {
        let steps = spec.time.as_ref().map_or(0.0, |time| f64::from(time.steps));
        let [full_passes, reduced_passes] = if study.is_periodic() { [USUAL_PASSES, 2.0] } else { [1.0; 2] };
        let mut solves_potential = false;
        let mut summary = match &spec.matrices {
            None => {
                let problem = Problem::read(spec, study, files)?;
                solves_potential = problem.potential_varies(&study.ranges().unwrap_or_default());
                problem.summary()
            }
            Some(matrices) => {
                let mut summary = Summary::default();
                let size = of_matrices::read(matrices, study, files, &mut summary)?.size();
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
        let (system, origin) = match &spec.matrices {
            Some(matrices) => {
                let system = of_matrices::read(matrices, study, files, &mut Summary::default())?;
                (system, Origin { package: None, potential_varies: false })
            }
            None => {
                let package = Package::new(Problem::read(spec, study, files)?)?;
                let time = package
                    .problem
                    .time
                    .zip(package.problem.initial.as_ref())
                    .ok_or_else(|| SolveError("a reduction needs model.time".to_owned()))?;
                let is_random: Vec<bool> = ranges.iter().map(|[low, high]| low < high).collect();
                let potential_varies = package.problem.potential_varies(&ranges);
                (
                    package.system(time, &is_random, !potential_varies)?,
                    Origin { package: Some(package), potential_varies },
                )
            }
        };
        let factor = match &origin.package {
            Some(package) => package.nominal_factor.clone(),
            None => {
                Cholesky::new(&system.matrix(&nominal_point, system.step_weights())?).map_err(full_order::indefinite)?
            }
        };
        let solver = match spec.reduction {
            Some(settings) => {
                let source = Parameterised { system: &system, further_loads: &origin, nominal_point: &nominal_point };
                let (reduced, accuracy) = Reduced::build(source, &factor, reduction::settings(settings), &ranges)?;
                let (report, warnings) = reduction::report(settings, &system, accuracy);
                Solver::Reduced(Box::new(reduced), report, warnings)
            }
            None => Solver::Full(factor),
        };
        Ok(Self { system, origin, nominal_point, solver })
    }

    pub(crate) fn solve(&self, point: &[f64], options: SolveOptions) -> Result<Response, SolveError> {
        let source =
            Parameterised { system: &self.system, further_loads: &self.origin, nominal_point: &self.nominal_point };
        let SolveOptions { tolerance, forces_periodic, with_zones } = options;
        let options = PassOptions { tolerance, forces_periodic, with_zones };
        let (mut histories, peak) = match &self.solver {
            Solver::Full(factor) => (full_order::histories(source, factor, point, options)?, Vec::new()),
            Solver::Reduced(reduced, ..) => reduced.histories(source, point, options)?,
        };
        if !histories.iter().flatten().fold(true, |all, own| all & own.is_finite()) {
            return Err(SolveError("the temperatures overflow; check the units of the model".to_owned()));
        }
        let zones = zones::split_off(&self.system.zones, &mut histories, self.system.probes.len());
        let outputs = maxima(&histories);
        if let Some(package) = self.origin.package.as_ref().filter(|package| package.has_run_away(&outputs)) {
            let field = match &self.solver {
                Solver::Reduced(reduced, ..) => reduced.field(&self.system, point, &peak)?,
                Solver::Full(_) => Vec::new(),
            };
            package.check_runaway(&field, &String::new)?;
        }
        Ok(Response {
            outputs,
            histories: if self.system.time.is_some() { histories } else { Vec::new() },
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
        let (Some(package), Solver::Reduced(reduced, ..)) = (&self.origin.package, &self.solver) else {
            return Ok(None);
        };
        Ok(Some(package.temperature_field(reduced.field(&self.system, point, state)?)))
    }

    pub(crate) fn report(&self, warnings: &mut Vec<String>) -> Option<ReductionReport> {
        let Solver::Reduced(_, report, doubts) = &self.solver else { return None };
        warnings.extend_from_slice(doubts);
        Some(report.clone())
    }

    pub(crate) fn bytes(&self) -> usize {
        let solver = match &self.solver {
            Solver::Full(factor) => factor.entries(),
            Solver::Reduced(_, report, _) => 2 * self.system.size() * (report.order + report.added) as usize,
        };
        self.system.bytes() + self.origin.package.as_ref().map_or(0, Package::bytes) + 8 * solver
    }
}
