//! Chooses one limit state's levels by classical, adaptive subset simulation.

use serde::{Deserialize, Serialize};
use std::ops::Range;

use super::walk::{ChainState, Level, Walk};
use crate::engine::Interrupted;
use crate::engine::{Artefact, BatchContext};

/// Each level holds about one sample in this many of the level before.
const THINNING: usize = 10;
const MOST_LEVELS: usize = 30;
const LONGEST_CHAIN: usize = 100;
/// The share of accepted moves at which chains mix best.
const BEST_ACCEPTANCE: f64 = 0.4;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pilot {
    pub levels: Vec<Level>,
    /// Whether the levels lead to failure, once that is known.
    pub reached: Option<bool>,
    /// The proposal's size, relative to the spread of a level's samples.
    scale: f64,
}

/// A batch's samples with the lowest margins, ascending. They are enough to seed the next level, and one more for its
/// bound.
pub(super) type Lowest = Artefact<Vec<ChainState>>;

/// What one batch of a level gives.
#[derive(Serialize, Deserialize)]
pub(crate) struct Drawn {
    lowest: Lowest,
    /// The margins of `lowest`.
    margins: Vec<f64>,
    pub samples: u64,
    accepted: u64,
}

/// The batches of one level so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Gathered {
    /// The batches that may hold a seed, in order, each with its lowest margin.
    batches: Vec<(f64, Lowest)>,
    /// The lowest margins over all batches, ascending.
    margins: Vec<f64>,
    samples: u64,
    accepted: u64,
}

/// The start of the chains in a pilot's latest level.
#[derive(Serialize, Deserialize)]
pub(crate) struct Seeds {
    pub chain_states: Lowest,
    pub count: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    Roots(usize),
    Chains { level: Level, seeds: Lowest, range: Range<usize> },
}

/// How many of a level's `per_level` samples are kept.
fn kept(per_level: usize) -> usize {
    per_level / THINNING + 1
}

fn keep_lowest(chain_states: &mut Vec<ChainState>, per_level: usize) {
    chain_states.sort_by(|a, b| a.margin.total_cmp(&b.margin));
    chain_states.truncate(kept(per_level));
}

impl Drawn {
    pub(super) fn fits(&self, stage: &Stage) -> bool {
        let expected = stage.samples() as u64;
        self.samples == expected && self.accepted <= expected && !self.margins.is_empty()
    }
}

impl Gathered {
    pub(super) fn add(&mut self, Drawn { lowest, margins, samples, accepted }: Drawn, per_level: usize) {
        self.batches.push((margins[0], lowest));
        self.margins.extend(margins);
        self.margins.sort_by(f64::total_cmp);
        self.margins.truncate(kept(per_level));
        let highest = self.margins[self.margins.len() - 1];
        self.batches.retain(|(least, _)| *least <= highest);
        (self.samples, self.accepted) = (self.samples + samples, self.accepted + accepted);
    }

    /// Takes out what [`Pilot::descend`] needs, and leaves this empty.
    pub(super) fn take(&mut self) -> Self {
        Self { margins: Vec::new(), ..std::mem::take(self) }
    }
}

impl Stage {
    pub(super) fn samples(&self) -> usize {
        match self {
            Self::Roots(count) => *count,
            Self::Chains { level, range, .. } => level.steps * range.len(),
        }
    }

    pub(super) fn run(&self, mut walk: Walk<'_>, state: usize, per_level: usize) -> Result<Drawn, Interrupted> {
        let mut lowest = Vec::new();
        match self {
            Self::Roots(count) => lowest = walk.roots(*count, &[state])?.concat(),
            Self::Chains { level, seeds, range } => {
                let seeds = walk.context.fetch(seeds)?.get(range.clone()).map(<[ChainState]>::to_vec);
                let seeds =
                    seeds.ok_or_else(|| Interrupted::Fault("the pilot's stored seeds are too few".to_owned()))?;
                walk.chains(state, level, seeds, |walker| lowest.push(walker.clone()))?
            }
        }
        keep_lowest(&mut lowest, per_level);
        let margins = lowest.iter().map(|walker| walker.margin).collect();
        Ok(Drawn { lowest: walk.context.store(&lowest)?, margins, samples: walk.evaluations, accepted: walk.accepted })
    }
}

impl Pilot {
    pub(super) fn new() -> Self {
        Self { levels: Vec::new(), reached: None, scale: 0.7 }
    }

    /// With a level's samples all in, adds the next level and gives its seeds, or ends the pilot.
    pub(super) fn descend(
        &mut self,
        context: &BatchContext<'_>,
        level: &Gathered,
        per_level: usize,
    ) -> Result<Option<Seeds>, Interrupted> {
        let mut lowest = Vec::new();
        for (_, batch) in &level.batches {
            lowest.extend(context.fetch(batch)?);
            keep_lowest(&mut lowest, per_level);
        }
        let Some(seeds) = self.add_level(lowest, level) else { return Ok(None) };
        Ok(Some(Seeds { chain_states: context.store(&seeds)?, count: seeds.len() }))
    }

    /// Whether it could have come from [`Pilot::descend`].
    pub(super) fn fits(&self, seeds: Option<&Seeds>, dimension: usize) -> bool {
        let is_sound = |level: &Level| (1..=LONGEST_CHAIN).contains(&level.steps) && level.spreads.len() == dimension;
        let goes_on = seeds.is_some_and(|seeds| seeds.count > 0 && !self.levels.is_empty());
        self.levels.iter().all(is_sound) && if self.reached.is_some() { seeds.is_none() } else { goes_on }
    }

    fn add_level(
        &mut self,
        mut seeds: Vec<ChainState>,
        &Gathered { samples, accepted, .. }: &Gathered,
    ) -> Option<Vec<ChainState>> {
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
            // If the seeds all coincide, the spread of the level before is used.
            let before = self.levels.last().map_or(1.0, |level| level.spreads[axis]);
            (self.scale * variance.sqrt()).clamp(before / 20.0, 1.0)
        };
        let steps = ((samples as f64 / count).round() as usize).clamp(1, LONGEST_CHAIN);
        let level = Level { bound, steps, spreads: (0..seeds[0].u.len()).map(spread).collect() };
        self.levels.push(level);
        Some(seeds)
    }
}
