//! A wear-out trial: bumps fail one at a time until the worst drop has passed every limit.
//!
//! Each bump has one lognormal budget, which it spends at the rate `1 / t50(current)`.

use wearout_model::capability::{Crossing, Degraded, FailureTrials, Limit, Policy, Trial, TrialRunner};
use wearout_model::{Halt, SolveError};

use crate::degradation;
use crate::direct::Direct;
use crate::failing_grid::{Ageing, FailingGrid};
use crate::fast::Fast;
use crate::noise::Search;
use crate::response_storage::{Responses, Storage};
use crate::settings::Solver;
use crate::undamaged::PowerGrid;
use crate::worst::worst;

struct Trials<'g> {
    failing_grid: Box<dyn FailingGrid + 'g>,
    grid: &'g PowerGrid,
    undamaged_drop: f64,
    time_unit: f64,
    /// A bump cooler than the hottest has a larger budget, as if its normal number were larger by this.
    shifts: Vec<f64>,
}

impl FailureTrials for PowerGrid {
    fn bump_count(&self) -> usize {
        self.chip.bump_count()
    }

    fn worst_drop(&self) -> f64 {
        worst(self.drops())
    }

    fn baseline_time(&self) -> Option<f64> {
        self.baseline_time
    }

    fn runner<'m>(&'m self, redistribution: bool, halt: &'m Halt) -> Result<Box<dyn TrialRunner + 'm>, SolveError> {
        Ok(Box::new(self.trials_with(redistribution, Storage::for_chip(&self.chip), halt)?))
    }
}

impl PowerGrid {
    fn trials_with<'g>(
        &'g self,
        redistribution: bool,
        storage: Storage,
        halt: &'g Halt,
    ) -> Result<Trials<'g>, SolveError> {
        let Some(law) = &self.chip.electromigration else {
            return Err(SolveError("the model has no electromigration law".to_owned()));
        };
        let (exponent, sigma) = (law.exponent, law.sigma);
        let ageing = Ageing { exponent, sigma, redistribution, reference_amperes: self.max_bump_current() };
        let fast = || Fast::new(self, self.responses.get_or_init(|| Responses::new(self, storage)), ageing);
        let failing_grid: Box<dyn FailingGrid> = match (self.chip.solver, &self.noise) {
            (Solver::Fast, None) => Box::new(fast()),
            (Solver::Fast, Some(noise)) => Box::new(Search::new(self, noise, fast(), halt)),
            (Solver::Direct, _) => Box::new(Direct::new(self, ageing, halt)?),
        };
        let hottest = self.kelvins.iter().copied().fold(0.0, f64::max);
        let shift = |&kelvin: &f64| (law.ln_median_life(kelvin) - law.ln_median_life(hottest)) / sigma;
        Ok(Trials {
            failing_grid,
            grid: self,
            undamaged_drop: self.worst_drop(),
            time_unit: law.median_life(ageing.reference_amperes, hottest),
            shifts: self.kelvins.iter().map(shift).collect(),
        })
    }
}

impl TrialRunner for Trials<'_> {
    fn run(&mut self, normals: &[f64], limits: &[Limit]) -> Result<Trial, SolveError> {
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
            failed = self.failing_grid.cross(limits[index], failed.saturating_sub(1), &mut history)?;
            crossings[index] = self.scaled(Crossing { time: history[failed - 1].1, failed })?;
        }
        let order = history[..failed].iter().map(|&(bump, _)| bump).collect();
        Ok(Trial { crossings, order, replays: self.failing_grid.replays() })
    }

    fn degrade(&mut self, normals: &[f64], policy: Policy) -> Result<Degraded, SolveError> {
        self.restart(normals);
        let monitored =
            self.failing_grid.monitored().ok_or_else(|| SolveError("degradation needs steady noise".to_owned()))?;
        let degraded = degradation::follow(monitored, &self.grid.chip, policy)?;
        Ok(Degraded {
            baseline: self.scaled(degraded.baseline)?,
            end: self.scaled(degraded.end)?,
            work: degraded.work * self.time_unit,
            ..degraded
        })
    }
}

impl Trials<'_> {
    fn restart(&mut self, normals: &[f64]) {
        self.failing_grid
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
    use wearout_testing::{Catalogue, Chip};

    use super::*;

    #[test]
    fn what_is_stored_changes_no_bit_of_a_trial() {
        // The standard catalogue has another build of this crate.
        static CATALOGUE: Catalogue = Catalogue { models: &[&crate::MODEL], ..wearout_testing::STANDARD };
        let submission = Chip { sites: [15, 11], interval: 2 }.study().submission_of(&CATALOGUE).unwrap();
        let trials = [Storage::Nothing, Storage::AtBumps, Storage::AtAllNodes].map(|storage| {
            let grid = PowerGrid::prepare(wearout_testing::context(&submission), &mut Default::default()).unwrap();
            let limits = [0.01, 0.3, 2.0, 99.0].map(|extra| Limit::Drop(grid.worst_drop() + extra));
            let mut trials = grid.trials_with(true, storage, Halt::NEVER).unwrap();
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
