//! Runs of the full model: at collocation points, at samples, and for the snapshots of a reduced basis.

use serde::{Deserialize, Serialize};
use wearout_model::capability::ReducedBases;
use wearout_numerics::reduction::ReducedBasis;
use wearout_proto::result::Surrogate;
use wearout_proto::study::Goal;

use super::setup::Hybrid;
use crate::engine::{BatchContext, Interrupted};
use crate::limit_states::Response;
use crate::probability::{BLOCK, Component, Stream, draw, normal};
use crate::statistics::Moments;

/// A run's own error is part of the surrogate's measured error, so it must be far below the band.
const TOLERANCE: f64 = 1e-8;
const MOST_SNAPSHOTS: usize = 150;
/// The basis is complete once it has predicted this many snapshots in a row within the wanted error.
const PREDICTED_IN_A_ROW: usize = 4;
/// Snapshots are drawn this much wider than samples, since failures lie outwards.
const SNAPSHOT_SPREAD: f64 = 1.3;

#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    /// The variables, then the outputs.
    pub(super) values: Vec<f64>,
    /// The outputs at the reported instants.
    pub(super) histories: Vec<f64>,
    /// The outputs' peaks. Empty unless a polynomial may need them.
    peaks: Vec<f64>,
}

impl Run {
    /// The variables, outputs and peaks, on which the limit states' branches are evaluated.
    pub(super) fn with_peaks(&self) -> Vec<f64> {
        [&self.values[..], &self.peaks].concat()
    }
}

impl Hybrid {
    pub(super) fn margins(&self, values: &[f64]) -> Vec<f64> {
        self.response.inequalities.iter().map(|inequality| inequality.margin(values)).collect()
    }

    pub(super) fn run_fits(&self, run: &Run) -> bool {
        run.values.len() == self.response.symbols.len()
            && run.peaks.len() == if self.kind == Surrogate::ReducedBasis { 0 } else { self.response.peaks }
            && run.histories.len() == self.instants.len()
            && self.margins(&run.values).iter().all(|margin| margin.is_finite())
    }

    fn checked(&self, run: Run, place: &str) -> Result<Run, Interrupted> {
        match self.margins(&run.values).into_iter().enumerate().find(|(_, margin)| !margin.is_finite()) {
            None => Ok(run),
            Some((state, margin)) if margin.is_nan() => {
                Err(Interrupted::Fault(self.response.not_a_number(state, &run.values, place)))
            }
            Some((state, _)) => Err(Interrupted::Fault(self.not_finite(state, place))),
        }
    }

    pub(super) fn run(&self, context: &BatchContext<'_>, point: &[f64], place: &str) -> Result<Run, Interrupted> {
        context.halt.check()?;
        let solve = if self.kind == Surrogate::ReducedBasis { Response::solve } else { Response::solve_with_peaks };
        let solution = solve(&self.response, context, point, TOLERANCE, place).map_err(Interrupted::Fault)?;
        let (mut values, histories) = ([point, &solution.outputs].concat(), self.instants.pick(&solution.histories));
        let peaks = values.split_off(self.response.symbols.len());
        self.checked(Run { values, histories, peaks }, place)
    }

    /// Draws each sample again, from its index.
    pub(super) fn run_samples(
        &self,
        context: &BatchContext<'_>,
        samples: &[u64],
        mixture: &[Component],
    ) -> Result<Vec<Run>, Interrupted> {
        let (joint, size) = (&self.response.joint, BLOCK as u64);
        let (mut normals, mut runs) = (vec![vec![0.0; BLOCK]; joint.random().len()], Vec::new());
        for of_block in samples.chunk_by(|a, b| a / size == b / size) {
            draw(self.seed, of_block[0] / size, mixture, &mut normals);
            for sample in of_block {
                let u: Vec<f64> = normals.iter().map(|column| column[(sample % size) as usize]).collect();
                runs.push(self.run(context, &joint.point(&u), &format!("sample {sample}"))?);
            }
        }
        Ok(runs)
    }

    /// Adds snapshots at random points until the basis predicts them well enough to leave few samples in the band. That
    /// error only ends the building; the band is measured on later runs.
    pub(super) fn reduce(&self, context: &BatchContext<'_>) -> Result<(ReducedBasis, Vec<Run>), Interrupted> {
        let (response, target) = (&self.response, self.wanted_relative_error());
        let bases = context.capability::<dyn ReducedBases>()?;
        let (mut snapshots, mut runs) = (bases.snapshots(context.halt)?, Vec::new());
        let (mut spreads, mut foreseen) = (vec![Moments::default(); response.names.len()], 0);
        let mut u = vec![0.0; response.joint.random().len()];
        let mut stream = Stream::new(self.seed, u64::MAX);
        while foreseen < PREDICTED_IN_A_ROW && runs.len() < MOST_SNAPSHOTS.min(self.max_evaluations.div_ceil(2)) {
            context.halt.check()?;
            let (point, place) = (response.joint.point(&u), format!("snapshot {} of the reduced basis", runs.len()));
            let unsolved = |error| Interrupted::Fault(response.no_solution(&point, &place, &error));
            let mut predicted: Vec<Vec<f64>> = point.iter().map(|&value| vec![value]).collect();
            predicted.resize(response.symbols.len(), vec![0.0]);
            let (variables, outputs) = predicted.split_at_mut(point.len());
            bases.outputs(snapshots.basis(), variables, outputs).map_err(|(_, error)| unsolved(error))?;

            let outputs = snapshots.add(&point, TOLERANCE).map_err(unsolved)?;
            let run = self.checked(
                Run { values: [&point[..], &outputs].concat(), histories: Vec::new(), peaks: Vec::new() },
                &place,
            )?;
            let pairs = self.margins(&run.values).into_iter().zip(self.margins(&predicted.concat()));
            let close = pairs.zip(&mut spreads).map(|((margin, predicted), spread)| {
                spread.add(margin);
                (margin - predicted).abs() <= target * spread.std().unwrap_or(0.0) + 1e-12 * margin.abs()
            });
            foreseen = if close.filter(|close| !close).count() == 0 { foreseen + 1 } else { 0 };
            runs.push(run);
            stream.fill_normal(&mut u);
            u.iter_mut().for_each(|u| *u = (SNAPSHOT_SPREAD * *u).clamp(-self.reach(), self.reach()));
        }
        Ok((snapshots.basis().clone(), runs))
    }

    /// The error, over a limit state's spread, at which about ten samples need a run.
    fn wanted_relative_error(&self) -> f64 {
        // The failures expected, and the samples within one standard deviation of the limit.
        let (failures, near) = match self.rule.sampling.goal {
            Goal::Samples(samples) => (normal::cdf(-1.0) * samples as f64, normal::density(1.0) * samples as f64),
            Goal::Precision { relative_error, .. } => {
                let failures = 3.0 * (normal::two_sided(self.rule.sampling.confidence) / relative_error).powi(2);
                (failures, 4.0 * failures)
            }
        };
        // The band is about three times the error, on either side.
        (10.0 + super::band::SHARE_OF_ERROR * failures.sqrt()) / (6.0 * near)
    }
}
