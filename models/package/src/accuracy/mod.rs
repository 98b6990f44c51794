//! The error of a package's mesh and time step: its estimate, and refinement to a tolerance.
//!
//! Blocks are solved by quadratic and by cubic spectral elements on the same cells. The difference estimates the error,
//! and the probes' adjoint says where to add planes. A mesh from a file is refined uniformly.

mod estimate;
mod grading;
mod indicators;
mod level;
mod pair;
mod peaks;
mod readings;
mod tolerance;

use std::sync::{Arc, OnceLock};

use wearout_model::capability::{
    CoarseModel, Converged, EstimatesErrors, Readings, ReducedBases, ReportsAtMeans, SolvesBlocks,
};
use wearout_model::{ModelArtefacts, ModelContext, PreparedModel, SolveError, SolveOptions, Solver, Summary};
use wearout_proto::result::MeshSize;
use wearout_proto::{InputError, three_digits};

use crate::assembled::Package;
use crate::blocks_of_samples;
use crate::from_study::hand_over;
use crate::linear::Linear;
use crate::meshing::{Blocks, Discretisation, Meshing};
use crate::problem::Problem;
use crate::settings::{self, Scheme};
use estimate::Comparison;
use level::{Inputs, Task};
use tolerance::Refined;

/// Of the solves behind an estimate.
const SOLVER_TOLERANCE: f64 = 1e-4;
/// A solve after refinement costs about so many of the first mesh's, and at least so many microseconds.
const REFINED_COST: [f64; 2] = [3.0, 20_000.0];
/// The cells of the coarse model of multilevel sampling, in units of `max_step`.
const COARSENING: f64 = 4.0;

/// What a prepared package needs to make itself again on other meshes.
pub(crate) struct Accuracy {
    inputs: Inputs,
    discretisation: Discretisation,
    /// Those of its mesh, or the rows of its matrices.
    nodes: usize,
    is_linear: bool,
    /// At the nominal point, if refinement has found it.
    exact: Option<Readings>,
    comparison: Option<Comparison>,
    coarse: OnceLock<Package>,
}

fn summary(spec: &settings::Package, of: &Discretisation, context: ModelContext<'_>) -> Result<Summary, InputError> {
    if Linear::takes(spec) {
        return Linear::check(spec, of, context);
    }
    let problem = Problem::read(spec, of, context)?;
    let has_blocks = !blocks_of_samples::variables(spec, context.study, problem.mesh.points.len()).is_empty();
    let summary = Summary { block: has_blocks.then_some(blocks_of_samples::COST), ..problem.summary() };
    hand_over(spec, problem, context);
    Ok(summary)
}

/// The mesh and the steps of a study without a tolerance, or those that refinement starts from.
pub(crate) fn first(
    spec: &settings::Package,
    context: ModelContext<'_>,
) -> Result<(Discretisation, Summary), InputError> {
    let Some(tolerance) = spec.tolerance else {
        return Ok((Discretisation::WRITTEN, summary(spec, &Discretisation::WRITTEN, context)?));
    };
    let (first, mut summary) = tolerance::start(spec, context, |first| summary(spec, first, context))?;
    summary.description.iter_mut().for_each(|text| *text += &format!("; to be refined to {tolerance} K"));
    if spec.reduction.is_none() {
        summary.solve_micros = (REFINED_COST[0] * summary.solve_micros).max(REFINED_COST[1]);
    }
    if spec.scheme == Scheme::Fit {
        summary.warnings.push("model.scheme is not used, since model.tolerance chooses its own elements".to_owned());
    }
    Ok((first, Summary { node_limit: Some(context.study.limits.nodes), ..summary }))
}

pub(crate) fn prepare(
    spec: &settings::Package,
    context: ModelContext<'_>,
    artefacts: &mut ModelArtefacts,
) -> Result<PreparedModel, SolveError> {
    let inputs = Inputs::new(spec, context);
    let refine = |tolerance| {
        artefacts.get_or_make("mesh", || tolerance::refine(&inputs, first(spec, context)?.0, tolerance, context.halt))
    };
    let (discretisation, comparison, exact, temperatures) = match spec.tolerance.map(refine).transpose()? {
        Some(Refined { discretisation, comparison, exact, temperatures }) => {
            (discretisation, comparison, Some(exact), temperatures)
        }
        None => (Discretisation::WRITTEN, None, None, None),
    };
    let is_linear = |package: &Package| package.problem.is_linear_mesh();
    let (model, nodes, is_linear) = if Linear::takes(spec) {
        let ranges = context.study.ranges().unwrap_or_default();
        let linear = Arc::new(Linear::prepare(spec, &discretisation, &ranges, context, artefacts)?);
        let (nodes, is_linear) = (linear.nodes(), linear.package().is_some_and(is_linear));
        (PreparedModel::new(linear.clone()).offer::<dyn ReportsAtMeans>(linear), nodes, is_linear)
    } else {
        let problem = context.take_over_or(|| Problem::read(spec, &discretisation, context))?;
        let package = Arc::new(Package::new(problem, temperatures, context.halt)?);
        let (nodes, is_linear) = (package.problem.mesh.points.len(), is_linear(&package));
        let mut model =
            PreparedModel::new(package.clone()).offer::<dyn ReducedBases>(package.clone()).offer(package.clone());
        let variables = blocks_of_samples::variables(spec, context.study, nodes);
        if !variables.is_empty() {
            model = model.offer::<dyn SolvesBlocks>(Arc::new(blocks_of_samples::Blocks::new(package, variables)));
        }
        (model, nodes, is_linear)
    };
    let accuracy =
        Arc::new(Accuracy { inputs, discretisation, nodes, is_linear, exact, comparison, coarse: OnceLock::new() });
    Ok(model.offer::<dyn EstimatesErrors>(accuracy.clone()).offer::<dyn CoarseModel>(accuracy.clone()).offer(accuracy))
}

impl Accuracy {
    /// The package on the next finer mesh, with half the time step.
    pub(crate) fn finer(&self, options: SolveOptions<'_>) -> Result<Package, SolveError> {
        let (spec, context) = (&self.inputs.spec, self.inputs.context(options.halt));
        let mut finer =
            Discretisation { substeps: 2 * self.discretisation.substeps, ..pair::finer(&self.discretisation) };
        match &mut finer.meshing {
            Meshing::Written { .. } if spec.mesh.is_none() => {
                let planes = grading::first_planes(spec, &Blocks::new(spec, context.study)?, 1.0, context)?;
                finer.meshing = Meshing::Boxes { planes, order: 2 };
            }
            Meshing::Boxes { order, .. } => *order = (*order).min(3),
            _ => {}
        }
        Package::solved_to(
            Problem::read(spec, &finer, context)?,
            None,
            options.within(SOLVER_TOLERANCE * SOLVER_TOLERANCE),
        )
    }
}

impl EstimatesErrors for Accuracy {
    fn converged(
        &self,
        points: &[Vec<f64>],
        computed: &[Readings],
        options: SolveOptions<'_>,
    ) -> Result<Converged, SolveError> {
        let (inputs @ Inputs { spec, .. }, discretisation, mut warnings) =
            (&self.inputs, &self.discretisation, Vec::new());
        let options =
            spec.tolerance.map_or(options.within(SOLVER_TOLERANCE), |kelvin| tolerance::options(kelvin, options.halt));
        let (task, at_means) =
            (Task { inputs, points, options }, self.exact.as_ref().filter(|_| inputs.is_nominal(&points[0])));
        let readings = match at_means {
            Some(exact) if points.len() == 1 => vec![exact.clone()],
            _ if spec.tolerance.is_none() && spec.matrices.is_none() => {
                estimate::of_written_mesh(task, (self.nodes, self.is_linear), computed, &mut warnings)?
            }
            _ => {
                let found = estimate::by_comparison(task, discretisation, self.comparison.clone(), computed)?;
                // Refinement has also seen the peaks between the nodes.
                found
                    .iter()
                    .map(|readings| readings::shifted(readings, 1.0, [at_means.unwrap_or(&found[0]), &found[0]]))
                    .collect()
            }
        };
        let errors = readings::differences(&readings[0], &computed[0], discretisation.substeps);
        if let Some((name, error)) =
            spec.output_names().zip(errors).find(|(_, error)| spec.tolerance.is_some_and(|most| error.abs() > most))
        {
            let advice =
                if spec.reduction.is_some() { "; leave out model.reduction.order, or lower its tolerance" } else { "" };
            warnings.push(format!(
                "at the means, the error of {name:?} is about {} K, beyond model.tolerance{advice}",
                three_digits(error)
            ));
        }
        let steps = spec.time.as_ref().map(|time| u64::from(time.steps) * u64::from(discretisation.substeps));
        Ok(Converged { readings, size: MeshSize { nodes: self.nodes as u64, steps }, warnings })
    }
}

impl CoarseModel for Accuracy {
    fn solve_coarse(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Readings, SolveError> {
        if let Some(coarse) = self.coarse.get() {
            return Ok(coarse.solve(point, options)?.into());
        }
        let (spec, context, mut coarse) =
            (&self.inputs.spec, self.inputs.context(options.halt), Discretisation::WRITTEN);
        if spec.mesh.is_none() {
            let planes = grading::first_planes(spec, &Blocks::new(spec, context.study)?, COARSENING, context)?;
            coarse.meshing = Meshing::Boxes { planes, order: 1 };
        }
        let package = Package::new(Problem::read(spec, &coarse, context)?, None, options.halt)?;
        Ok(self.coarse.get_or_init(|| package).solve(point, options)?.into())
    }
}
