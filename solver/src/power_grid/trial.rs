//! A wear-out trial: bumps fail one at a time until the worst drop has passed every limit.
//!
//! Each bump has one lognormal budget, which it spends at the rate `1 / t50(current)`.

use wearout_numerics::SolveError;
use wearout_proto::study::Solver;

use super::PowerGrid;
use super::degradation::{self, Degraded, Policy, Watched};
use super::direct::Direct;
use super::fast::{Fast, Responses, Storage};
use super::noise::Search;

/// What ends a chip's life.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Limit {
    FirstFailure,
    /// A worst drop above this percentage of Vdd. A loaded mesh that has lost all its bumps is above any.
    Drop(f64),
}

/// The end of life under one limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    /// In the unit of time of the electromigration law.
    pub time: f64,
    /// Bumps lost by then.
    pub failed: usize,
}

#[derive(Clone, Debug)]
pub struct Trial {
    /// One for each limit, in the order given.
    pub crossings: Vec<Crossing>,
    /// The bumps in the order that they failed, up to the last crossing.
    pub order: Vec<usize>,
    /// Of the stressmark, under transient noise.
    pub replays: usize,
}

/// How bumps age. Inside a trial, time is in median lives of a bump at the largest undamaged
/// current and the highest temperature.
#[derive(Clone, Copy)]
pub(super) struct Ageing {
    pub exponent: f64,
    pub sigma: f64,
    pub redistribution: bool,
    /// The current that ages a bump at rate 1.
    pub reference_amperes: f64,
}

impl Ageing {
    /// The floor, far below any current that matters, keeps a bump that carries nothing finite.
    #[inline(always)]
    pub(super) fn relative_current(&self, amperes: f64) -> f64 {
        (amperes * self.reference_amperes.recip()).max(1e-12)
    }
}

/// A grid that loses its bumps one at a time.
pub(super) trait Wearing {
    /// Undoes all damage, and gives each bump the budget `exp(sigma * normal)`.
    fn restart(&mut self, normals: &[f64]);

    /// Fails bumps, adding each one's number and time to `history`, and returns the fewest failures
    /// that take the worst drop above `limit`. That is known to be more than `safe`. It may fail
    /// more bumps than that, and limits come in ascending order.
    fn cross(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError>;

    /// Of the stressmark, since the restart.
    fn replays(&self) -> usize {
        0
    }

    /// Readies a grid that has just been restarted to be watched after every failure.
    fn watched(&mut self) -> Option<&mut dyn Watched>;
}

/// Runs trials on one thread, reusing its buffers. No trial leaves a trace in the next.
pub struct Trials<'g> {
    wearing: Box<dyn Wearing + 'g>,
    grid: &'g PowerGrid,
    undamaged_drop: f64,
    time_unit: f64,
    /// A bump cooler than the hottest has a larger budget, as if its normal number were larger by this.
    shifts: Vec<f64>,
}

impl PowerGrid {
    /// With `redistribution`, bumps age at their present current; without, at their first.
    pub fn trials(&self, redistribution: bool) -> Result<Trials<'_>, SolveError> {
        self.trials_with(redistribution, Storage::for_chip(&self.chip))
    }

    pub(super) fn trials_with(&self, redistribution: bool, storage: Storage) -> Result<Trials<'_>, SolveError> {
        let Some(law) = &self.chip.electromigration else {
            return Err(SolveError("the model has no electromigration law".to_owned()));
        };
        let (exponent, sigma) = (law.exponent, law.sigma);
        let ageing = Ageing { exponent, sigma, redistribution, reference_amperes: self.max_bump_current() };
        let fast = || Fast::new(self, self.responses.get_or_init(|| Responses::new(self, storage)), ageing);
        let wearing: Box<dyn Wearing> = match (self.chip.solver, &self.noise) {
            (Solver::Fast, None) => Box::new(fast()),
            (Solver::Fast, Some(noise)) => Box::new(Search::new(self, noise, fast())),
            (Solver::Direct, _) => Box::new(Direct::new(self, ageing)?),
        };
        let hottest = self.kelvins.iter().copied().fold(0.0, f64::max);
        let shift = |&kelvin: &f64| (law.ln_median_life(kelvin) - law.ln_median_life(hottest)) / sigma;
        Ok(Trials {
            wearing,
            grid: self,
            undamaged_drop: self.worst_drop(),
            time_unit: law.median_life(ageing.reference_amperes, hottest),
            shifts: self.kelvins.iter().map(shift).collect(),
        })
    }
}

impl Trials<'_> {
    /// `normals` holds one standard normal number for each bump.
    pub fn run(&mut self, normals: &[f64], limits: &[Limit]) -> Result<Trial, SolveError> {
        let mut ascending: Vec<usize> = (0..limits.len()).collect();
        ascending.sort_by(|&a, &b| limits[a].partial_cmp(&limits[b]).unwrap_or(std::cmp::Ordering::Equal));

        self.restart(normals);
        let mut crossings = vec![Crossing { time: 0.0, failed: 0 }; limits.len()];
        let mut history = Vec::new();
        let mut failed: usize = 0;
        for index in ascending {
            if matches!(limits[index], Limit::Drop(limit) if self.undamaged_drop > limit) {
                continue;
            }
            failed = self.wearing.cross(limits[index], failed.saturating_sub(1), &mut history)?;
            crossings[index] = self.scaled(Crossing { time: history[failed - 1].1, failed })?;
        }
        let order = history[..failed].iter().map(|&(bump, _)| bump).collect();
        Ok(Trial { crossings, order, replays: self.wearing.replays() })
    }

    /// The trial of [`Trials::run`] at the policy's margin, carried on to the end of the degraded life.
    pub fn degrade(&mut self, normals: &[f64], policy: Policy) -> Result<Degraded, SolveError> {
        self.restart(normals);
        let watched = self.wearing.watched().ok_or_else(|| SolveError("degradation needs steady noise".to_owned()))?;
        let own = degradation::follow(watched, &self.grid.chip, policy)?;
        Ok(Degraded {
            baseline: self.scaled(own.baseline)?,
            end: self.scaled(own.end)?,
            work: own.work * self.time_unit,
            ..own
        })
    }

    fn restart(&mut self, normals: &[f64]) {
        self.wearing
            .restart(&normals.iter().zip(&self.shifts).map(|(normal, shift)| normal + shift).collect::<Vec<_>>());
    }

    /// From the trial's unit of time to the law's.
    fn scaled(&self, Crossing { time, failed }: Crossing) -> Result<Crossing, SolveError> {
        match time * self.time_unit {
            time if failed == 0 || (time > 0.0 && time < 1e150) => Ok(Crossing { time, failed }),
            time => Err(SolveError(format!("a life came out as {time:e}; check the electromigration constants"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use wearout_testing::Chip;

    use super::*;
    use crate::Model;

    #[test]
    fn what_is_stored_changes_no_bit_of_a_trial() {
        let submission = Chip { sites: [15, 11], interval: 2 }.study().submission().unwrap();
        let trials = [Storage::Nothing, Storage::AtBumps, Storage::AtAllNodes].map(|storage| {
            let Ok(Model::PowerGrid(grid)) = Model::prepare(&submission.study, &submission.files) else { panic!() };
            let limits = [0.01, 0.3, 2.0, 99.0].map(|extra| Limit::Drop(grid.worst_drop() + extra));
            let mut trials = grid.trials_with(true, storage).unwrap();
            let run = |seed: usize| {
                let normals: Vec<f64> =
                    (0..grid.bump_count()).map(|bump| 2.0 * ((seed + bump * bump) as f64).sin()).collect();
                trials.run(&normals, &limits).unwrap().crossings
            };
            (0..20).map(run).collect::<Vec<_>>()
        });
        assert_eq!(trials[0], trials[1]);
        assert_eq!(trials[0], trials[2]);
    }
}
