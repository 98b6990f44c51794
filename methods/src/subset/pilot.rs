//! Chooses one limit state's levels by classical, adaptive subset simulation.

use serde::{Deserialize, Serialize};

use super::walk::{Level, Walk, Walker};
use crate::engine::Interrupted;

/// Each level holds about one sample in this many of the level before.
const THINNING: usize = 10;
const MOST_LEVELS: usize = 30;
const LONGEST_CHAIN: usize = 100;
/// The share of accepted moves at which chains mix best.
const BEST_ACCEPTANCE: f64 = 0.4;

#[derive(Serialize, Deserialize)]
pub(super) struct Pilot {
    pub levels: Vec<Level>,
    /// Whether the levels lead to failure, once that is known.
    pub reached: Option<bool>,
    /// The proposal's size, relative to the spread of a level's samples.
    scale: f64,
    gathered: Gathered,
}

/// What is kept of the samples in one level.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Gathered {
    /// Those with the lowest margins, ascending.
    lowest: Vec<Walker>,
    pub samples: u64,
    accepted: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    Roots(usize),
    Chains { level: Level, seeds: Vec<Walker> },
}

impl Gathered {
    /// Keeps enough to seed the next level, of `per_level` samples, and one more for its bound.
    fn keep_lowest(&mut self, per_level: usize) {
        self.lowest.sort_by(|a, b| a.margin.total_cmp(&b.margin));
        self.lowest.truncate(per_level / THINNING + 1);
    }

    pub(super) fn fits(&self, stage: &Stage, dimension: usize) -> bool {
        let expected = stage.samples() as u64;
        self.samples == expected
            && self.accepted <= expected
            && !self.lowest.is_empty()
            && self.lowest.iter().all(|walker| walker.u.len() == dimension)
    }
}

impl Stage {
    pub(super) fn samples(&self) -> usize {
        match self {
            Self::Roots(count) => *count,
            Self::Chains { level, seeds } => level.steps * seeds.len(),
        }
    }

    pub(super) fn run(&self, mut walk: Walk<'_>, state: usize, per_level: usize) -> Result<Gathered, Interrupted> {
        let mut lowest = Vec::new();
        match self {
            Self::Roots(count) => lowest = walk.roots(*count, &[state])?.concat(),
            Self::Chains { level, seeds } => {
                walk.chains(state, level, seeds.clone(), |walker| lowest.push(walker.clone()))?
            }
        }
        let mut gathered = Gathered { lowest, samples: walk.evaluations, accepted: walk.accepted };
        gathered.keep_lowest(per_level);
        Ok(gathered)
    }
}

impl Pilot {
    pub(super) fn new() -> Self {
        Self { levels: Vec::new(), reached: None, scale: 0.7, gathered: Gathered::default() }
    }

    pub(super) fn gather(&mut self, more: Gathered, per_level: usize) {
        self.gathered.lowest.extend(more.lowest);
        self.gathered.samples += more.samples;
        self.gathered.accepted += more.accepted;
        self.gathered.keep_lowest(per_level);
    }

    /// With a level's samples all in, gives the next level and its seeds, or ends the pilot.
    pub(super) fn descend(&mut self) -> Option<(Level, Vec<Walker>)> {
        let Gathered { lowest: mut seeds, samples, accepted } = std::mem::take(&mut self.gathered);
        if let Some(level) = self.levels.last_mut() {
            let factor = libm::exp(1.5 * (accepted as f64 / samples as f64 - BEST_ACCEPTANCE));
            level.spreads.iter_mut().for_each(|spread| *spread = (*spread * factor).min(1.0));
            self.scale = (self.scale * factor).min(1.0);
        }

        let bound = seeds.last().map_or(0.0, |highest| highest.margin);
        // Strictly below, so that a level shrinks even where the limit state is flat.
        seeds.retain(|seed| seed.margin < bound);
        let failures = seeds.iter().filter(|seed| seed.margin < 0.0).count();
        if bound <= 0.0 || (failures > 0 && 2 * failures >= seeds.len()) {
            self.reached = Some(true);
            return None;
        }
        if seeds.is_empty() || self.levels.len() == MOST_LEVELS {
            self.reached = Some(false);
            self.levels.clear();
            return None;
        }

        let count = seeds.len() as f64;
        let spread = |axis: usize| {
            let mean = seeds.iter().map(|seed| seed.u[axis]).sum::<f64>() / count;
            let variance = seeds.iter().map(|seed| (seed.u[axis] - mean).powi(2)).sum::<f64>() / count;
            // Seeds that all coincide show no spread, so the level before stands in.
            let before = self.levels.last().map_or(1.0, |level| level.spreads[axis]);
            (self.scale * variance.sqrt()).clamp(before / 20.0, 1.0)
        };
        let steps = ((samples as f64 / count).round() as usize).clamp(1, LONGEST_CHAIN);
        let level = Level { bound, steps, spreads: (0..seeds[0].u.len()).map(spread).collect() };
        self.levels.push(level.clone());
        Some((level, seeds))
    }
}
