//! The `power_grid` model: a chip's Vdd and ground meshes, fed through bumps that wear out.

mod bumps;
mod chip;
mod direct;
mod electromigration;
mod fast;
mod grid;
mod net;
mod trial;

use std::sync::OnceLock;

use wearout_proto::study::Solver;

pub(crate) use chip::Chip;
pub use trial::{Crossing, Limit, Trial, Trials};

use crate::SolveError;
use net::Net;

/// Per-net values are pairs, Vdd first.
const NET_NAMES: [&str; 2] = ["Vdd", "ground"];

/// A chip with its undamaged solution. Bumps are numbered through Vdd's and then ground's, each in
/// the order of their nodes, so the order of a .padloc file changes nothing.
pub struct PowerGrid {
    chip: Chip,
    nets: [Net; 2],
    /// Each node's drop with no bump lost, in percent of Vdd.
    drops: Vec<f64>,
    /// Built by the first trial that needs them.
    responses: OnceLock<fast::Responses>,
}

impl PowerGrid {
    pub(crate) fn new(chip: Chip) -> Result<Self, SolveError> {
        let nets = [Net::new(&chip, 0)?, Net::new(&chip, 1)?];
        let drops: Vec<f64> =
            nets[0].sags.iter().zip(&nets[1].sags).map(|(vdd, ground)| chip.drop(vdd + ground)).collect();
        if !drops.iter().all(|drop| drop.is_finite()) {
            return Err(SolveError(
                "the grid's voltages overflow; check the units of its power and resistances".to_owned(),
            ));
        }
        Ok(Self { chip, nets, drops, responses: OnceLock::new() })
    }

    /// Each node's drop with no bump lost, in percent of Vdd, by rows from the bottom left.
    pub fn drops(&self) -> &[f64] {
        &self.drops
    }

    pub fn worst_drop(&self) -> f64 {
        self.drops.iter().copied().fold(0.0, f64::max)
    }

    /// Amperes, with no bump lost.
    pub fn bump_currents(&self) -> impl Iterator<Item = f64> {
        self.nets.iter().flat_map(|net| net.currents.iter().copied())
    }

    pub fn max_bump_current(&self) -> f64 {
        self.bump_currents().fold(0.0, f64::max)
    }

    pub fn bump_count(&self) -> usize {
        self.chip.bump_count()
    }

    pub(crate) fn bytes(&self) -> usize {
        let responses = match (self.chip.solver, &self.chip.electromigration) {
            (Solver::Fast, Some(_)) => fast::Storage::for_chip(&self.chip).bytes(&self.chip),
            _ => 0,
        };
        responses + self.nets.iter().map(Net::bytes).sum::<usize>()
    }
}
