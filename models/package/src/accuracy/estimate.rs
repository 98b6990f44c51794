//! The exact solution of a package, by estimate, to compare with what its own mesh and steps give.

use wearout_model::SolveError;
use wearout_model::capability::Readings;
use wearout_numerics::linalg::largest;

use super::grading::first_planes;
use super::level::{Level, Task};
use super::pair::{Pair, Progress, extrapolated, finer, halved, with_time_error};
use super::readings::{differences, shifted};
use crate::meshing::{Blocks, Discretisation, Meshing};

/// The cells of the first reference mesh, in units of `max_step`.
const COARSENING: f64 = 4.0;
/// The nodes of a cubic reference: so many times the study's own, or at least so many. Steady, and in time.
const BUDGETS: [[f64; 2]; 2] = [[4.0, 50_000.0], [3.0, 6_000.0]];
/// Where the blocks alone need more than so many budgets, the study's own cells are made quadratic instead.
const OVERDRAFT: f64 = 2.5;
/// No estimate is worth a larger mesh.
const MOST_NODES: f64 = 2e6;
/// An error below this share of the rise in temperature need not be known any better.
const NEGLIGIBLE: f64 = 3e-4;

/// The study's own mesh and steps, with what they gave at each of a task's points.
#[derive(Clone, Copy)]
pub(super) struct Computed<'c> {
    pub discretisation: &'c Discretisation,
    /// 0 for imported matrices.
    pub nodes: usize,
    pub is_linear: bool,
    pub readings: &'c [Readings],
}

/// At each of the task's points.
pub(super) fn exact(
    task: Task<'_>,
    computed: Computed<'_>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Readings>, SolveError> {
    let (spec, nodes) = (&task.inputs.spec, computed.nodes as f64);
    let next = match &computed.discretisation.meshing {
        _ if computed.nodes == 0 => {
            return add_time_errors(task, computed.discretisation, computed.readings, computed.readings);
        }
        Meshing::Written { .. } if spec.mesh.is_none() => {
            let (blocks, context) = (Blocks::new(spec, &task.inputs.study)?, task.inputs.context(task.options.halt));
            let [factor, least] = BUDGETS[usize::from(spec.time.is_some())];
            let (planes, budget) =
                (first_planes(spec, &blocks, COARSENING, context)?, (factor * nodes).max(least).min(MOST_NODES));
            if blocks.nodes(&planes, 3) <= OVERDRAFT * budget {
                let first = Discretisation { meshing: Meshing::Boxes { planes, order: 2 }, substeps: 1 };
                return by_graded_reference(task, first, budget, &computed.readings[0], warnings);
            }
            let planes = first_planes(spec, &blocks, 1.0, context)?;
            check_size(blocks.nodes(&planes, 2))?;
            Discretisation { meshing: Meshing::Boxes { planes, order: 2 }, substeps: 1 }
        }
        Meshing::Written { .. } => {
            check_size(8.0 * nodes)?;
            finer(computed.discretisation)
        }
        Meshing::Boxes { .. } => {
            let pair = Pair::above(task, Level::solve(task, computed.discretisation.clone(), None)?)?;
            return at_all_points(task, &pair, None);
        }
    };
    let fine = Level::solve(task, next, None)?.all_readings(task)?;
    let exact =
        computed.readings.iter().zip(&fine).map(|(coarse, fine)| extrapolated(coarse, fine, computed.is_linear));
    add_time_errors(task, computed.discretisation, computed.readings, &exact.collect::<Vec<_>>())
}

fn check_size(nodes: f64) -> Result<(), SolveError> {
    match nodes <= MOST_NODES {
        true => Ok(()),
        false => Err(SolveError(format!("a finer mesh would have about {nodes} nodes, of at most {MOST_NODES}"))),
    }
}

/// `whole` holds what `discretisation` gives at each point.
fn add_time_errors(
    task: Task<'_>,
    discretisation: &Discretisation,
    whole: &[Readings],
    exact: &[Readings],
) -> Result<Vec<Readings>, SolveError> {
    if task.inputs.spec.time.is_none() {
        return Ok(exact.to_vec());
    }
    let level = halved(task, discretisation)?;
    let halved = level.all_readings(task)?;
    Ok((0..exact.len()).map(|at| with_time_error(task, &level, &exact[at], [&whole[at], &halved[at]])).collect())
}

/// `time_errors` has readings without the error of the time step and with it, if that is known already.
fn at_all_points(
    task: Task<'_>,
    pair: &Pair,
    time_errors: Option<&[Vec<Readings>; 2]>,
) -> Result<Vec<Readings>, SolveError> {
    let (coarse, fine) = (pair.coarse.all_readings(task)?, pair.fine.all_readings(task)?);
    let exact: Vec<Readings> = coarse.iter().zip(&fine).map(|(coarse, fine)| pair.exact([coarse, fine])).collect();
    match time_errors {
        Some([without, with]) => {
            Ok((0..exact.len()).map(|at| shifted(&exact[at], 1.0, [&with[at], &without[at]])).collect())
        }
        None => add_time_errors(task, &pair.coarse.discretisation, &coarse, &exact),
    }
}

/// Grades a pair of its own until that is nearer the exact solution than the study's mesh is, or the budget is spent.
fn by_graded_reference(
    task: Task<'_>,
    first: Discretisation,
    budget: f64,
    computed: &Readings,
    warnings: &mut Vec<String>,
) -> Result<Vec<Readings>, SolveError> {
    let (mut level, mut progress) = (Level::solve(task, first, None)?, Progress::default());
    // The error of the time step hardly depends on the mesh, so the cheapest one gives it.
    let whole = level.all_readings(task)?;
    let time_errors = [whole.clone(), add_time_errors(task, &level.discretisation, &whole, &whole)?];
    loop {
        let pair = Pair::above(task, level)?;
        let exact = shifted(&pair.exact_at_means(), 1.0, [&time_errors[1][0], &time_errors[0][0]]);
        let floor = (NEGLIGIBLE * pair.fine.rise()).max(1e-9);
        let targets: Vec<f64> = differences(&exact, computed, 1).iter().map(|error| error.abs().max(floor)).collect();
        let ratios: Vec<f64> = pair.errors().iter().zip(&targets).map(|(error, target)| error / target).collect();
        if largest(&ratios) > 1.0 {
            let next = pair.refined(task, &targets, progress.has_stalled(largest(&ratios)))?;
            if next != pair.coarse.discretisation && pair.nodes_above(task, &next)? <= budget {
                drop(pair);
                level = Level::solve(task, next, None)?;
                continue;
            }
        }
        // The extrapolation is uncertain by about a third of the coarser level's error.
        let doubts = task.inputs.spec.output_names().zip(ratios.iter().zip(&targets));
        let doubts = doubts.map(|(name, (ratio, target))| (name, ratio.abs() / 3.0, ratio.abs() / 3.0 * target));
        let worst =
            doubts.filter(|&(_, ratio, doubt)| ratio > 1.0 && doubt > 10.0 * floor).max_by(|a, b| a.2.total_cmp(&b.2));
        warnings.extend(worst.map(|(name, _, doubt)| {
            format!(
                "the estimate of the mesh's error in {name:?} may itself be off by {doubt:.2e} K; set model.tolerance"
            )
        }));
        return at_all_points(task, &pair, Some(&time_errors));
    }
}
