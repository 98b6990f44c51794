//! The exact solution of a package, by estimate, to compare with what its own mesh and steps give.

use serde::{Deserialize, Serialize};
use wearout_model::SolveError;
use wearout_model::capability::Readings;
use wearout_numerics::linalg::largest;
use wearout_proto::three_digits;

use super::grading::{first_planes, with_bonds};
use super::level::{Level, Task};
use super::pair::{Pair, Progress, finer, halved, nodes_above, remainder, with_time_error};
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
/// The quadratic reference may be so many times as far off as the study's mesh. The extrapolation is far nearer.
const SLACK: f64 = 1.5;

/// Another mesh, from which the exact solution is `own + factor * (other - own)`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Comparison {
    pub other: Discretisation,
    pub factor: f64,
}

/// At each of the task's points, at which `discretisation` gave `computed`. With no other mesh, only the error of the
/// time step is found.
pub(super) fn by_comparison(
    task: Task<'_>,
    discretisation: &Discretisation,
    comparison: Option<Comparison>,
    computed: &[Readings],
) -> Result<Vec<Readings>, SolveError> {
    let Some(Comparison { other, factor }) = comparison else {
        return add_time_errors(task, discretisation, computed, computed);
    };
    let others = Level::solve(task, other.clone(), None)?.all_readings(task)?;
    let exact: Vec<_> =
        computed.iter().zip(&others).map(|(computed, other)| shifted(computed, factor, [other, computed])).collect();
    match factor < 0.0 {
        true => add_time_errors(task, &other, &others, &exact),
        false => add_time_errors(task, discretisation, computed, &exact),
    }
}

/// As [`by_comparison`], for the mesh that a study without a tolerance has, of so many `nodes`.
pub(super) fn of_written_mesh(
    task: Task<'_>,
    (nodes, is_linear): (usize, bool),
    computed: &[Readings],
    warnings: &mut Vec<String>,
) -> Result<Vec<Readings>, SolveError> {
    let spec = &task.inputs.spec;
    let other = if spec.mesh.is_some() {
        check_size(nodes_above(task, &Discretisation::WRITTEN, nodes)?)?;
        finer(&Discretisation::WRITTEN)
    } else {
        let (blocks, context) = (Blocks::new(spec, &task.inputs.study)?, task.inputs.context(task.options.halt));
        let [factor, least] = BUDGETS[usize::from(spec.time.is_some())];
        let (planes, budget) =
            (first_planes(spec, &blocks, COARSENING, context)?, (factor * nodes as f64).clamp(least, MOST_NODES));
        let planes = with_bonds(planes, spec, context.study)?;
        let quadratic = |planes| Discretisation { meshing: Meshing::Boxes { planes, order: 2 }, substeps: 1 };
        if blocks.nodes(&planes, 3) <= (OVERDRAFT * budget).min(MOST_NODES) {
            return by_graded_reference(task, quadratic(planes), budget, &computed[0], warnings);
        }
        let planes = first_planes(spec, &blocks, 1.0, context)?;
        let (bonded, least) = (with_bonds(planes.clone(), spec, context.study)?, blocks.nodes(&planes, 2));
        check_size(least)?;
        // Many bonds would take more planes than all else. Each is then one node, as it is on the study's mesh.
        quadratic(if blocks.nodes(&bonded, 2) <= (OVERDRAFT * least).min(MOST_NODES) { bonded } else { planes })
    };
    by_comparison(
        task,
        &Discretisation::WRITTEN,
        Some(Comparison { other, factor: 1.0 + remainder(is_linear) }),
        computed,
    )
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
        let targets: Vec<f64> =
            differences(&exact, computed, 1).iter().map(|error| (SLACK * error.abs()).max(floor)).collect();
        let ratios: Vec<f64> = pair.errors().iter().zip(&targets).map(|(error, target)| error / target).collect();
        if largest(&ratios) > 1.0 {
            let next = pair.refined(task, &targets, progress.has_stalled(largest(&ratios)))?;
            if next != pair.coarse.discretisation && nodes_above(task, &next, 0)? <= budget {
                drop(pair);
                level = Level::solve(task, next, None)?;
                continue;
            }
        }
        // The extrapolation is uncertain by about a third of the coarser level's error.
        let doubts = task.inputs.spec.output_names().zip(ratios.iter().zip(&targets));
        let doubts = doubts.map(|(name, (ratio, target))| (name, ratio.abs() / 3.0, ratio.abs() / 3.0 * target));
        let worst = doubts
            .filter(|&(_, ratio, doubt)| ratio * SLACK > 1.0 && doubt > 10.0 * floor)
            .max_by(|a, b| a.2.total_cmp(&b.2));
        warnings.extend(worst.map(|(name, _, doubt)| {
            format!(
                "the estimate of the mesh's error in {name:?} may itself be off by {} K; set model.tolerance",
                three_digits(doubt)
            )
        }));
        let ([coarse, fine], [without, with]) = (pair.all_readings(task)?, time_errors);
        let at = |at: usize| shifted(&pair.exact([&coarse[at], &fine[at]]), 1.0, [&with[at], &without[at]]);
        return Ok((0..task.points.len()).map(at).collect());
    }
}
