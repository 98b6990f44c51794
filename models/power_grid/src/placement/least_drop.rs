//! Tunes the density of the bumps towards the least drop, and then moves single ones.

use wearout_model::{Halt, SolveError};

use super::{Sites, exchange};
use crate::chip::Chip;
use crate::net::Net;
use crate::worst::worst;

pub(super) const DENSITY_ROUNDS: usize = 14;

impl Sites {
    /// The best places found, which are never worse than the chip's present ones.
    pub(crate) fn least_drop(&self, chip: &Chip, halt: &Halt) -> Result<[Vec<usize>; 2], SolveError> {
        let grid = &chip.grid;
        let sags = |[vdd, ground]: &[Vec<usize>; 2]| -> Result<Vec<f64>, SolveError> {
            Ok(Net::new(chip, 0, vdd)?.sags.iter().zip(Net::new(chip, 1, ground)?.sags).map(|(a, b)| a + b).collect())
        };
        // The mean over the sites next to each node, scaled to a mean of 1.
        let smoothed = |values: &[f64]| {
            let mut means = vec![0.0; values.len()];
            for &node in self.free.iter().flatten() {
                let near = || grid.around(node, grid.interval);
                means[node] = near().map(|other| values[other]).sum::<f64>() / near().count() as f64;
            }
            let mean = means.iter().sum::<f64>() / (self.free[0].len() + self.free[1].len()) as f64;
            means.into_iter().map(|drop| drop / mean.max(f64::MIN_POSITIVE)).collect::<Vec<f64>>()
        };

        let mut best = (worst(&sags(&chip.bumps)?), chip.bumps.clone());
        let mut weights: Vec<f64> = smoothed(&chip.loads).into_iter().map(|load| load + 0.05).collect();
        for _ in 0..DENSITY_ROUNDS {
            halt.check()?;
            let bumps = self.spread(grid, &chip.islands, &weights);
            if chip.islands.without_bumps(&bumps[0]).any(|island| island.is_loaded) {
                break;
            }
            let found = sags(&bumps)?;
            weights.iter_mut().zip(smoothed(&found)).for_each(|(weight, sag)| *weight *= sag.clamp(0.5, 2.0));
            if worst(&found) < best.0 {
                best = (worst(&found), bumps);
            }
        }
        exchange::improve(chip, &self.free.concat(), best.1, halt)
    }
}
