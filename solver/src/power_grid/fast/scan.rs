//! Decides whether any node of a damaged grid is above a limit.

use super::responses::{Responses, Tiled, peak};
use crate::power_grid::PowerGrid;
use crate::simd::{add_scaled, plus_scaled};

/// For each net, the failed bumps and the amperes that stand in for them.
type Sources<'a> = [(&'a [usize], &'a [f64]); 2];

pub(super) struct Scan<'g> {
    grid: &'g PowerGrid,
    tiled: Option<&'g Tiled>,
    /// The tiles that were above the limit at the earliest state known to exceed it. No other
    /// tile can be above it before then. Empty while no such state is known.
    suspects: Vec<usize>,
    scratch: Vec<f64>,
}

impl<'g> Scan<'g> {
    pub(super) fn new(grid: &'g PowerGrid, responses: &'g Responses) -> Self {
        Self { grid, tiled: responses.tiled.as_ref(), suspects: Vec::new(), scratch: Vec::new() }
    }

    /// Forgets the suspects. Call it before asking about another limit, or a later state than one that exceeded.
    #[inline(always)]
    pub(super) fn widen(&mut self) {
        self.suspects.clear();
    }

    #[inline(always)]
    pub(super) fn exceeds(&mut self, limit: f64, sources: Sources<'_>) -> bool {
        let Some(tiled) = self.tiled else { return self.worst_by_solving(sources) > limit };
        let mut above = Vec::new();
        if self.suspects.is_empty() {
            // No source is negative, so the peaks add up to a bound, and few tiles need their nodes summed.
            let tiles = tiled.undamaged.len();
            self.scratch.clone_from(&tiled.undamaged_peaks);
            for (net, (bumps, amperes)) in sources.into_iter().enumerate() {
                for (bump, &amperes) in bumps.iter().zip(amperes) {
                    add_scaled(&mut self.scratch, amperes, &tiled.peaks[net][bump * tiles..]);
                }
            }
            above.extend((0..tiles).filter(|&tile| self.scratch[tile] > limit));
        } else {
            above.clone_from(&self.suspects);
        }
        let mut confirmed = Vec::new();
        for tile in above {
            let mut drops = tiled.undamaged[tile];
            for (net, (bumps, amperes)) in sources.into_iter().enumerate() {
                let responses = &tiled.drops[net][tile * self.grid.chip.bumps[net].len()..];
                for (&bump, &amperes) in bumps.iter().zip(amperes) {
                    drops = plus_scaled(drops, amperes, &responses[bump]);
                }
            }
            if peak(&drops) > limit {
                confirmed.push(tile);
            }
        }
        let exceeds = !confirmed.is_empty();
        if exceeds {
            self.suspects = confirmed;
        }
        exceeds
    }

    fn worst_by_solving(&mut self, sources: Sources<'_>) -> f64 {
        let chip = &self.grid.chip;
        let mut drops = self.grid.drops.clone();
        for (net, (bumps, amperes)) in sources.into_iter().enumerate() {
            self.scratch.clear();
            self.scratch.resize(drops.len(), 0.0);
            bumps.iter().zip(amperes).for_each(|(&bump, &amperes)| self.scratch[chip.bumps[net][bump]] = amperes);
            self.grid.nets[net].factor.solve(&mut self.scratch);
            drops.iter_mut().zip(&self.scratch).for_each(|(drop, volts)| *drop += volts * chip.percent_per_volt());
        }
        drops.into_iter().fold(0.0, f64::max)
    }
}
