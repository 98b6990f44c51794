//! Replays the stressmark on a damaged grid.

use wearout_model::{Halt, SolveError};

use super::Transient;
use super::circuit::Circuit;
use super::whole_trace::{Noise, peaks};
use crate::net::Net;
use crate::undamaged::PowerGrid;

impl PowerGrid {
    fn in_time(&self) -> Result<(&Noise, &Transient), SolveError> {
        self.noise
            .as_ref()
            .zip(self.chip.transient.as_ref())
            .ok_or_else(|| SolveError("the noise is steady".to_owned()))
    }

    /// Each node's largest drop in the stressmark, without the `failed` bumps. They must cut off no load.
    pub fn replay(&self, failed: &[usize], halt: &Halt) -> Result<Vec<f64>, SolveError> {
        let (chip, (noise, settings)) = (&self.chip, self.in_time()?);
        let mut is_alive = vec![true; chip.bump_count()];
        failed.iter().for_each(|&bump| is_alive[bump] = false);
        let bumps: [Vec<usize>; 2] = [0, 1].map(|net| {
            let bumps = chip.bumps[net].iter().zip(&is_alive[net * chip.bumps[0].len()..]);
            bumps.filter(|(_, is_alive)| **is_alive).map(|(&node, _)| node).collect()
        });

        let (circuit, mut state) = (Circuit::new(chip, settings, bumps.clone())?, noise.start.clone());
        if noise.stressmark.start > 0 {
            // Removing bumps at the window's start would make the grid ring. So the state is shifted as if they had
            // failed long before, under the mean power.
            let damaged = [Net::new(chip, 0, &bumps[0])?, Net::new(chip, 1, &bumps[1])?];
            let change = |node: usize| [0, 1].map(|net| damaged[net].sags[node] - self.nets[net].sags[node]);
            circuit.shift(&mut state, &(0..self.drops.len()).map(change).collect::<Vec<_>>());
        }
        Ok(peaks(&circuit, settings, state, noise.stressmark.clone(), halt, |_| {})?)
    }

    /// The triangular solves of one replay and nothing else, as a yardstick for benchmarks.
    pub fn solves_of_a_replay(&self) -> Result<impl Fn() -> f64, SolveError> {
        let settings = self.in_time()?.1;
        let circuit = Circuit::new(&self.chip, settings, self.chip.bumps.clone())?;
        let loads: Vec<[f64; 2]> = self.chip.loads.iter().map(|&load| [load; 2]).collect();
        Ok(move || {
            let mut values = loads.clone();
            for _ in 0..settings.replayed_steps() {
                values.copy_from_slice(&loads);
                circuit.factor.solve_pair(&mut values);
            }
            values[0][0]
        })
    }
}
