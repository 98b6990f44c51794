//! Transient noise: the undamaged grid through the whole trace, and a damaged one through its stressmark.

mod circuit;
mod search;
mod settings;

use std::ops::Range;

use wearout_model::{Halt, Halted, SolveError};

pub(super) use search::Search;
pub(super) use settings::Transient;

use super::net::Net;
use crate::chip::Chip;
use crate::undamaged::PowerGrid;
use crate::worst::worst_node;
use circuit::{Circuit, State};

/// Of the undamaged grid. Drops are in percent of Vdd.
pub(super) struct Noise {
    pub cycles: Vec<f64>,
    pub worst_cycle: usize,
    /// Each node's largest drop after warm-up, in the whole trace and in the stressmark.
    pub peaks: Vec<f64>,
    stressmark_peaks: Vec<f64>,
    pub stressmark_cycles: [usize; 2],
    stressmark: Range<usize>,
    /// As the stressmark starts.
    start: State,
}

/// Each node's largest drop over `lines`. `visit` sees every cycle, warm-up included.
fn peaks(
    circuit: &Circuit<'_>,
    settings: &Transient,
    mut state: State,
    lines: Range<usize>,
    halt: &Halt,
    mut visit: impl FnMut(&[f64]),
) -> Result<Vec<f64>, Halted> {
    let mut peaks = Vec::new();
    circuit.run(&mut state, lines, halt, |line, drops| {
        visit(drops);
        peaks.resize(drops.len(), f64::NEG_INFINITY);
        if line >= settings.warmup_lines {
            peaks.iter_mut().zip(drops).for_each(|(peak, &drop)| *peak = if drop > *peak { drop } else { *peak });
        }
    })?;
    Ok(peaks)
}

impl Noise {
    pub(super) fn new(chip: &Chip, settings: &Transient, halt: &Halt) -> Result<Self, SolveError> {
        let (circuit, all) = (Circuit::new(chip, settings, chip.bumps.clone())?, 0..settings.lines.len());
        let (mut start, mut cycles) = (circuit.at_rest(), Vec::new());
        let whole = peaks(&circuit, settings, start.clone(), all.clone(), halt, |drops| {
            cycles.push(worst_node(drops.iter().copied()).0)
        })?;
        let warmup = settings.warmup_lines * settings.cycles_per_line;
        let worst_cycle = warmup + worst_node(cycles[warmup..].iter().copied()).1;

        // Damage moves the ringing, so three quarters of the window lead up to the worst cycle.
        let length = settings.stressmark_lines;
        let first = (worst_cycle / settings.cycles_per_line).saturating_sub(3 * length / 4).min(all.end - length);
        let stressmark = first..first + length;
        circuit.run(&mut start, 0..first, halt, |_, _| {})?;
        let stressmark_peaks = match stressmark == all {
            true => whole.clone(),
            false => peaks(&circuit, settings, start.clone(), stressmark.clone(), halt, |_| {})?,
        };
        let stressmark_cycles = [stressmark.start, stressmark.end].map(|line| line * settings.cycles_per_line);
        Ok(Self { cycles, worst_cycle, peaks: whole, stressmark_peaks, stressmark_cycles, stressmark, start })
    }
}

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
            let own = chip.bumps[net].iter().zip(&is_alive[net * chip.bumps[0].len()..]);
            own.filter(|(_, is_alive)| **is_alive).map(|(&node, _)| node).collect()
        });

        let (circuit, mut state) = (Circuit::new(chip, settings, bumps.clone())?, noise.start.clone());
        if noise.stressmark.start > 0 {
            // Bumps that vanished at the window's start would ring. They went long before, under the mean power.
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
