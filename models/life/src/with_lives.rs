//! Any model, with a damage for each of the study's lives after its outputs.

use std::sync::Arc;

use wearout_model::capability::{CoarseModel, Converged, EstimatesErrors, NominalReport, Readings, ReportsAtMeans};
use wearout_model::{
    Derivatives, ModelContext, Notes, PreparedModel, Solution, SolveError, SolveOptions, Solver, Summary,
};
use wearout_proto::InputError;

use crate::damage::Life;

struct WithLives {
    model: PreparedModel,
    lives: Vec<Life>,
}

/// Reads the lives' tables, and adds what they show to the model's summary.
pub(crate) fn check(mut summary: Summary, context: ModelContext<'_>) -> Result<Summary, InputError> {
    let mut notes =
        Notes { warnings: std::mem::take(&mut summary.warnings), tables: std::mem::take(&mut summary.tables) };
    summary.solve_micros += Life::read_all(context, &mut notes)?.iter().map(Life::micros).sum::<f64>();
    Ok(Summary { warnings: notes.warnings, tables: notes.tables, ..summary })
}

pub(crate) fn prepare(model: PreparedModel, context: ModelContext<'_>) -> Result<PreparedModel, SolveError> {
    let lives = Life::read_all(context, &mut Notes::default())?;
    if lives.is_empty() {
        return Ok(model);
    }
    let capabilities = model.capabilities.clone();
    let with_lives = Arc::new(WithLives { model, lives });
    let prepared =
        PreparedModel { solver: with_lives.clone(), capabilities }.offer::<dyn ReportsAtMeans>(with_lives.clone());
    Ok(prepared.offer::<dyn EstimatesErrors>(with_lives.clone()).offer::<dyn CoarseModel>(with_lives))
}

impl WithLives {
    fn add_damages(&self, point: &[f64], readings: &mut Readings) -> Result<(), SolveError> {
        for life in &self.lives {
            readings.outputs.push(life.damage(point, &readings.histories)?);
        }
        Ok(())
    }
}

impl Solver for WithLives {
    fn solve(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Solution<'_>, SolveError> {
        let mut solution = Solution { derivatives: Derivatives::Unknown, ..self.model.solver.solve(point, options)? };
        for life in &self.lives {
            options.halt.check()?;
            let (output, damages) = (solution.outputs.len(), life.damage_by_zone(point, &solution.zones)?);
            solution.zones.extend(damages.into_iter().map(|damage| (output, vec![damage])));
            solution.outputs.push(life.damage(point, &solution.histories)?);
        }
        Ok(solution)
    }

    fn bytes(&self) -> usize {
        self.model.solver.bytes() + self.lives.iter().map(Life::bytes).sum::<usize>()
    }
}

impl ReportsAtMeans for WithLives {
    fn report(
        &self,
        means: &[f64],
        solution: &Solution<'_>,
        options: SolveOptions<'_>,
    ) -> Result<NominalReport, SolveError> {
        let of_model =
            self.model.capability::<dyn ReportsAtMeans>().map(|model| model.report(means, solution, options));
        let mut report = of_model.transpose()?.unwrap_or_default();
        // The periodic state only decides a warning, so a few passes will do.
        let rough = SolveOptions { forces_periodic: true, ..options.within(1e-4) };
        let periodic =
            self.lives.iter().any(Life::needs_periodic_state).then(|| self.model.solver.solve(means, rough).ok());
        let periodic = periodic.flatten().map(|solution| solution.histories);
        for life in &self.lives {
            let of_life = life.report(means, &solution.histories, &mut report.warnings)?;
            report.warnings.extend(life.warn_if_repeating_matters(means, of_life.damage, periodic.as_deref()));
            report.life.insert(life.name.clone(), of_life);
        }
        Ok(report)
    }
}

impl EstimatesErrors for WithLives {
    fn converged(
        &self,
        points: &[Vec<f64>],
        computed: &[Readings],
        options: SolveOptions<'_>,
    ) -> Result<Converged, SolveError> {
        let mut of_model = computed.to_vec();
        of_model.iter_mut().for_each(|readings| readings.outputs.truncate(readings.outputs.len() - self.lives.len()));
        let mut converged = self.model.require::<dyn EstimatesErrors>()?.converged(points, &of_model, options)?;
        points
            .iter()
            .zip(&mut converged.readings)
            .try_for_each(|(point, readings)| self.add_damages(point, readings))?;
        Ok(converged)
    }
}

impl CoarseModel for WithLives {
    fn solve_coarse(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Readings, SolveError> {
        let mut readings = self.model.require::<dyn CoarseModel>()?.solve_coarse(point, options)?;
        self.add_damages(point, &mut readings).map(|()| readings)
    }
}
