//! Refines the mesh and the time step until each probe's estimated error is within `tolerance`.

use serde::{Deserialize, Serialize};
use wearout_model::capability::Readings;
use wearout_model::{Halt, ModelContext, SolveError, SolveOptions, Summary};
use wearout_numerics::linalg::largest;
use wearout_proto::{InputError, three_digits};

use super::estimate::Comparison;
use super::grading::{first_planes, with_bonds};
use super::level::{Inputs, Level, Task};
use super::pair::{FINE_SHARE, Pair, Progress, halved, nodes_above, time_order, with_time_error};
use super::readings::differences;
use crate::drive::MORE_STEPS;
use crate::meshing::{Blocks, Discretisation, Meshing};
use crate::settings::{self, MOST_STEPS};

/// The share of the tolerance that an estimate may take, since it may be too low: of a steady mesh, and in time of the
/// mesh and of the step.
const SHARES: [f64; 3] = [0.75, 0.55, 0.25];
/// A cubic cell has two nodes between its ends, so it may be so many times `max_step` long.
const COARSENING: f64 = 3.0;
/// No error falls faster than this power of the nodes.
const FASTEST_RATE: f64 = 4.0;
/// To resolve the peaks of a table, a step is cut into at most so many.
const MOST_FIRST_SUBSTEPS: u32 = 256;
/// The solver's own error stays below the tolerance over this many kelvin, relative to a rise of the temperature.
const SOLVER_MARGIN: f64 = 1e4;

/// What a tolerance led to.
#[derive(Serialize, Deserialize)]
pub(super) struct Refined {
    pub discretisation: Discretisation,
    /// None for imported matrices.
    pub comparison: Option<Comparison>,
    /// At the nominal point.
    pub exact: Readings,
    /// The steady field there.
    pub temperatures: Option<Vec<f64>>,
}

/// The mesh and the steps that refinement starts from, with what `check` says of them.
pub(super) fn start(
    spec: &settings::Package,
    context: ModelContext<'_>,
    check: impl Fn(&Discretisation) -> Result<Summary, InputError>,
) -> Result<(Discretisation, Summary), InputError> {
    let mut first = Discretisation::WRITTEN;
    if !spec.blocks.is_empty() {
        let planes = first_planes(spec, &Blocks::new(spec, context.study)?, COARSENING, context)?;
        first.meshing = Meshing::Boxes { planes: with_bonds(planes, spec, context.study)?, order: 2 };
    }
    let most = spec.time.as_ref().map_or(1, |time| MOST_FIRST_SUBSTEPS.min(MOST_STEPS / 4 / time.steps));
    loop {
        let summary = check(&first)?;
        if first.substeps >= most || !summary.warnings.iter().any(|warning| warning.ends_with(MORE_STEPS)) {
            return Ok((first, summary));
        }
        first.substeps *= 2;
    }
}

pub(super) fn options(tolerance: f64, halt: &Halt) -> SolveOptions<'_> {
    SolveOptions::finest(halt).within((tolerance / SOLVER_MARGIN).min(1e-4))
}

pub(super) fn refine(
    inputs: &Inputs,
    first: Discretisation,
    tolerance: f64,
    halt: &Halt,
) -> Result<Refined, SolveError> {
    let task = Task { inputs, points: &[inputs.study.nominal_point()], options: options(tolerance, halt) };
    let goal = Goal { task, tolerance, target: tolerance * SHARES[usize::from(inputs.spec.time.is_some())] };
    let of_step = Goal { target: tolerance * SHARES[2], ..goal };
    let mut level = Level::solve(task, first, None)?;
    loop {
        let (mut fine, mut exact) = (None, level.readings.clone());
        if level.package().is_some() {
            let pair = goal.refine_mesh(level)?;
            exact = pair.exact_at_means();
            fine = Some((largest(&pair.errors()) > goal.target, pair.remainder(), pair.fine));
            level = pair.coarse;
        }
        if inputs.spec.time.is_some() {
            let substeps = level.discretisation.substeps;
            let (stepped, halved) = of_step.refine_step(level)?;
            level = stepped;
            // Long steps smooth the field, so the mesh is judged again at the shorter ones.
            if level.discretisation.substeps > substeps {
                continue;
            }
            exact = with_time_error(task, &level, &exact, [&level.readings, &halved]);
        }
        let (chosen, comparison) = match fine {
            Some((true, remainder, fine)) => {
                (fine, Some(Comparison { other: level.discretisation, factor: -remainder }))
            }
            Some((false, remainder, fine)) => {
                (level, Some(Comparison { other: fine.discretisation, factor: 1.0 + remainder }))
            }
            None => (level, None),
        };
        let temperatures = inputs.spec.time.is_none().then_some(chosen.temperatures);
        return Ok(Refined { discretisation: chosen.discretisation, comparison, exact, temperatures });
    }
}

#[derive(Clone, Copy)]
struct Goal<'t> {
    task: Task<'t>,
    tolerance: f64,
    /// For the estimate of the mesh's error, or for that of the step's.
    target: f64,
}

impl Goal<'_> {
    /// Gives a pair of which at least the finer level meets the target.
    fn refine_mesh(&self, mut level: Level) -> Result<Pair, SolveError> {
        let (Self { task, target, .. }, mut progress) = (*self, Progress::default());
        let limit = task.inputs.study.limits.nodes as f64;
        let (beyond, needed) = (
            format!("within the limit of {limit} nodes (--max-nodes)"),
            nodes_above(task, &level.discretisation, level.nodes())?,
        );
        if needed > limit {
            return Err(SolveError(format!(
                "model.tolerance: the error of the first mesh, of {} nodes, cannot be estimated {beyond}; that takes \
                 about {needed} nodes",
                level.nodes()
            )));
        }
        loop {
            let pair = Pair::above(task, level)?;
            let (bounds, nodes) = (pair.fine_bounds(), pair.fine.nodes());
            let ratio = largest(&bounds).min(largest(&pair.errors())) / target;
            if ratio <= 1.0 {
                return Ok(pair);
            }
            let next = pair.refined(task, &vec![target / FINE_SHARE; bounds.len()], progress.has_stalled(ratio))?;
            let least = nodes as f64 * libm::pow(ratio, FASTEST_RATE.recip());
            if least.max(nodes_above(task, &next, nodes)?) > limit || next == pair.coarse.discretisation {
                return Err(self.unreachable(&beyond, &format!("{nodes} nodes"), &bounds));
            }
            drop(pair);
            level = Level::solve(task, next, None)?;
        }
    }

    /// Gives the level that meets the target, and its readings at half its step.
    fn refine_step(&self, mut level: Level) -> Result<(Level, Readings), SolveError> {
        let steps = self.task.inputs.spec.time.as_ref().map_or(1, |time| time.steps);
        loop {
            let (half, substeps) = (halved(self.task, &level.discretisation)?, level.discretisation.substeps);
            let exact = with_time_error(self.task, &level, &level.readings, [&level.readings, &half.readings]);
            let errors = differences(&exact, &level.readings, substeps);
            let ratio = largest(&errors) / self.target;
            if ratio <= 1.0 {
                return Ok((level, half.readings));
            }
            let factor = libm::pow(1.1 * ratio, f64::from(time_order(self.task, &level)).recip()).max(1.25);
            let wanted = (f64::from(substeps) * factor).ceil();
            if 2.0 * wanted * f64::from(steps) > f64::from(MOST_STEPS) {
                let beyond = format!("within the limit of {MOST_STEPS} steps");
                return Err(self.unreachable(&beyond, &format!("{} steps", steps * substeps), &errors));
            }
            // Far from convergence the error may fall faster than its order says.
            let substeps = (wanted as u32).min(16 * substeps);
            level = match substeps == half.discretisation.substeps {
                true => half,
                false => Level::solve(self.task, Discretisation { substeps, ..level.discretisation }, None)?,
            };
        }
    }

    fn unreachable(&self, beyond: &str, reached: &str, errors: &[f64]) -> SolveError {
        let named = self.task.inputs.spec.output_names().zip(errors);
        let (name, error) = named.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap_or(("", &0.0));
        SolveError(format!(
            "model.tolerance: {} K cannot be reached {beyond}. With {reached}, the error of {name:?} may be {} K, \
             which meets a tolerance of {} K",
            self.tolerance,
            three_digits(error.abs()),
            three_digits(1.01 * error.abs() * self.tolerance / self.target)
        ))
    }
}
