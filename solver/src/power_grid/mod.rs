//! The `power_grid` model: a chip's Vdd and ground meshes, fed through bumps that wear out.

mod blocks;
mod bumps;
mod chip;
mod cores;
mod degradation;
mod die_temperature;
mod direct;
mod electromigration;
mod fast;
mod grid;
mod islands;
mod net;
mod noise;
mod placement;
mod report;
mod trial;

use std::sync::OnceLock;

use wearout_numerics::SolveError;
use wearout_proto::study::Solver;

pub(crate) use chip::Chip;
pub use degradation::{Degraded, Policy};
pub use trial::{Crossing, Limit, Trial, Trials};

use cores::CoreShare;
use net::Net;
use noise::Noise;

/// Per-net values are pairs, Vdd first.
const NET_NAMES: [&str; 2] = ["Vdd", "ground"];

/// A chip with its undamaged solution. Bumps are numbered through Vdd's and then ground's, each in
/// the order of their nodes, so the order of a .padloc file changes nothing.
pub struct PowerGrid {
    chip: Chip,
    nets: [Net; 2],
    /// Each node's steady drop with no bump lost, in percent of Vdd.
    drops: Vec<f64>,
    noise: Option<Noise>,
    /// Of each bump, if there is a law to age it by.
    kelvins: Vec<f64>,
    baseline_time: Option<f64>,
    /// Both are built by the first trial that needs them.
    responses: OnceLock<fast::Responses>,
    core_shares: OnceLock<Vec<CoreShare>>,
}

impl PowerGrid {
    pub(crate) fn new(mut chip: Chip) -> Result<Self, SolveError> {
        let baseline = chip.baseline.take().filter(|_| chip.electromigration.is_some());
        let baseline_time =
            baseline.map(|other| Self::new(*other)).transpose()?.and_then(|own| own.failure_free_time());
        if let Some(sites) = &chip.placement {
            chip.bumps = sites.least_drop(&chip)?;
        }
        let nets = [Net::new(&chip, 0, &chip.bumps[0])?, Net::new(&chip, 1, &chip.bumps[1])?];
        let drops = chip.drops([&nets[0].sags, &nets[1].sags], &chip.loads);
        let noise = chip.transient.as_ref().map(|settings| Noise::new(&chip, settings)).transpose()?;
        if !drops.iter().chain(noise.iter().flat_map(|noise| &noise.cycles)).all(|drop| drop.is_finite()) {
            return Err(SolveError(
                "the grid's voltages overflow; check the units of its power and resistances".to_owned(),
            ));
        }
        let kelvins = chip.electromigration.as_ref().map_or(Ok(Vec::new()), |law| law.kelvins(&chip))?;
        Ok(Self {
            chip,
            nets,
            drops,
            noise,
            kelvins,
            baseline_time,
            responses: OnceLock::new(),
            core_shares: OnceLock::new(),
        })
    }

    /// Each node's drop with no bump lost, in percent of Vdd, by rows from the bottom left. Under
    /// transient noise it is the largest over the cycles.
    pub fn drops(&self) -> &[f64] {
        self.noise.as_ref().map_or(&self.drops, |noise| &noise.peaks)
    }

    pub fn worst_drop(&self) -> f64 {
        worst(self.drops())
    }

    /// Amperes, under the mean power and with no bump lost.
    pub fn bump_currents(&self) -> impl Iterator<Item = f64> {
        self.nets.iter().flat_map(|net| net.currents.iter().copied())
    }

    pub fn max_bump_current(&self) -> f64 {
        self.bump_currents().fold(0.0, f64::max)
    }

    pub fn bump_count(&self) -> usize {
        self.chip.bump_count()
    }

    /// The mean time to the first bump failure.
    pub fn failure_free_time(&self) -> Option<f64> {
        let law = self.chip.electromigration.as_ref()?;
        let bumps = self.bump_currents().zip(&self.kelvins).filter(|(amperes, _)| *amperes > 0.0);
        let mean = law.mean_of_first(bumps.map(|(amperes, &kelvin)| law.median_life(amperes, kelvin)));
        mean.is_finite().then_some(mean)
    }

    /// The [`PowerGrid::failure_free_time`] of the study's baseline design.
    pub fn baseline_time(&self) -> Option<f64> {
        self.baseline_time
    }

    fn core_share(&self, core: usize) -> &CoreShare {
        &self.core_shares.get_or_init(|| (0..self.chip.cores.count).map(|own| CoreShare::new(self, own)).collect())
            [core]
    }

    pub(crate) fn bytes(&self) -> usize {
        let responses = match (self.chip.solver, &self.chip.electromigration) {
            (Solver::Fast, Some(_)) => fast::Storage::for_chip(&self.chip).bytes(&self.chip),
            _ => 0,
        };
        let by_node = (8 + self.chip.cores.count) * size_of_val(&self.drops[..]);
        let trace =
            self.chip.transient.as_ref().map_or(0, |settings| settings.bytes() + 16 * size_of_val(&self.drops[..]));
        responses + by_node + trace + self.nets.iter().map(Net::bytes).sum::<usize>()
    }
}

fn worst(drops: &[f64]) -> f64 {
    drops.iter().copied().fold(0.0, f64::max)
}

/// The largest drop and its first node.
fn worst_node(drops: impl IntoIterator<Item = f64>) -> (f64, usize) {
    drops.into_iter().zip(0..).fold((f64::NEG_INFINITY, 0), |worst, own| if own.0 > worst.0 { own } else { worst })
}
