//! The worst drop after every failure, under a load that deserted cores leave.
//!
//! Each tile has an upper bound, and only those above the worst tile so far are summed. A source enters
//! the bounds a little too large, and enters again only once it has outgrown that, so a failure moves few.

use super::elimination::Elimination;
use super::responses::{Sources, Tile, Tiled, gather, node_in, peak, rounding, solve_drops};
use crate::power_grid::{PowerGrid, worst_node};

const OVERSHOOT: f64 = 1.02;
/// Covers the rounding of the bounds.
const ROOM: f32 = 1.001;
/// The drop of a deserted node, which no failure lifts above zero.
const UNWATCHED: f64 = -1e30;

pub(super) struct Watch<'g> {
    grid: &'g PowerGrid,
    tiled: Option<&'g Tiled>,
    /// The undamaged grid under the present load: its drops by node and by tile, and its bumps' currents.
    drops: Vec<f64>,
    tiles: Vec<Tile>,
    pub currents: [Vec<f64>; 2],
    /// For each net and each failure, the amperes that stand in for it, and those that the bounds hold.
    sources: [Vec<f64>; 2],
    counted: [Vec<f64>; 2],
    bounds: Vec<f32>,
    worst_tile: usize,
}

impl<'g> Watch<'g> {
    pub(super) fn new(grid: &'g PowerGrid, tiled: Option<&'g Tiled>) -> Self {
        let (drops, tiles, currents, sources, counted, bounds) = Default::default();
        Self { grid, tiled, drops, tiles, currents, sources, counted, bounds, worst_tile: 0 }
    }

    pub(super) fn restart(&mut self) {
        self.drops.clone_from(&self.grid.drops);
        self.currents = self.grid.nets.each_ref().map(|net| net.currents.clone());
        self.tiled.iter().for_each(|tiled| self.tiles.clone_from(&tiled.undamaged));
        self.forget();
    }

    #[inline(always)]
    pub(super) fn desert(&mut self, core: usize) {
        let (chip, share) = (&self.grid.chip, self.grid.core_share(core));
        for ((drop, own), &owner) in self.drops.iter_mut().zip(&share.drops).zip(&chip.cores.of_node) {
            *drop = if owner == Some(core) { UNWATCHED } else { *drop - own };
        }
        for (currents, own) in self.currents.iter_mut().zip(&share.currents) {
            currents.iter_mut().zip(own).for_each(|(amperes, own)| *amperes -= own);
        }
        for (index, tile) in self.tiles.iter_mut().enumerate() {
            *tile = gather(chip, index, |node| self.drops[node]);
        }
        self.forget();
    }

    #[inline(always)]
    fn forget(&mut self) {
        self.sources.iter_mut().chain(&mut self.counted).for_each(Vec::clear);
        self.bounds = self.tiles.iter().map(|tile| ROOM * peak(tile)).collect();
        self.worst_tile = 0;
    }

    #[inline(always)]
    fn update(&mut self, net: usize, elimination: &mut Elimination) {
        let (bumps, amperes) = elimination.sources(elimination.failed().len());
        amperes.clone_into(&mut self.sources[net]);
        let Some(tiled) = self.tiled else { return };
        self.counted[net].resize(bumps.len(), 0.0);
        for ((&bump, &amperes), counted) in bumps.iter().zip(amperes).zip(&mut self.counted[net]) {
            if amperes > *counted {
                tiled.raise(&mut self.bounds, net, bump, (OVERSHOOT * amperes - *counted) as f32);
                *counted = OVERSHOOT * amperes;
            }
        }
    }

    /// The worst drop and its node, in single precision unless that is too close to one of `limits` to call.
    #[inline(always)]
    pub(super) fn worst(&mut self, eliminations: &mut [Elimination; 2], limits: [f64; 2]) -> (f64, usize) {
        for (net, elimination) in eliminations.iter_mut().enumerate() {
            if elimination.failed().len() != self.sources[net].len() {
                self.update(net, elimination);
            }
        }
        let sources: Sources<'_> = [0, 1].map(|net| (eliminations[net].failed(), &self.sources[net][..]));
        if let Some(tiled) = self.tiled {
            let (chip, first) = (&self.grid.chip, self.worst_tile);
            let mut drops = tiled.sum(chip, first, self.tiles[first], sources);
            let mut highest = peak(&drops);
            for (tile, bound) in self.bounds.iter_mut().enumerate() {
                if *bound > highest && tile != first {
                    let own = tiled.sum(chip, tile, self.tiles[tile], sources);
                    *bound = bound.min(OVERSHOOT as f32 * ROOM * peak(&own));
                    if peak(&own) > highest {
                        (drops, highest, self.worst_tile) = (own, peak(&own), tile);
                    }
                }
            }
            let (drop, at) = worst_node(drops.0.map(f64::from));
            if limits.iter().all(|limit| (drop - limit).abs() > rounding(sources) * limit) {
                return (drop, node_in(chip, self.worst_tile, at));
            }
        }
        worst_node(solve_drops(self.grid, &self.drops, sources))
    }
}
