//! What one core's load adds to the steady solution, so that it can be taken off again.

use crate::chip::Chip;
use crate::net::Net;

/// The undamaged grid under one core's load alone.
pub(crate) struct CoreShare {
    /// Percent of Vdd at each node.
    pub drops: Vec<f64>,
    /// Amperes through each net's bumps.
    pub currents: [Vec<f64>; 2],
}

impl CoreShare {
    pub(crate) fn new(chip: &Chip, nets: &[Net; 2], core: usize) -> Self {
        let loads = chip.loads_under(&chip.cores.select(&chip.block_watts, |owner| owner == Some(core)));
        let sags = nets.each_ref().map(|net| {
            let mut sags = loads.clone();
            net.factor.solve(&mut sags);
            sags
        });
        Self {
            drops: chip.drops([&sags[0], &sags[1]], &loads),
            currents: [0, 1].map(|net| chip.currents(&chip.bumps[net], &sags[net])),
        }
    }
}
