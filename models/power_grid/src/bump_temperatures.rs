//! The temperature of each bump: given, read from a file, or computed from the cooling stack.

use crate::chip::Chip;
use crate::die_temperature::DieField;
use crate::electromigration::{Electromigration, KEY, PLAUSIBLE_K, Temperatures};
use wearout_formats::voltspot::floorplan::overlap;
use wearout_model::SolveError;

impl Electromigration {
    /// The temperature of each bump.
    pub(crate) fn kelvins(&self, chip: &Chip) -> Result<Vec<f64>, SolveError> {
        let (nodes, plan) = (chip.bumps.iter().flatten().copied(), &chip.blocks.floorplan);
        let stack = match &self.temperatures {
            Temperatures::Uniform(kelvin) => return Ok(vec![*kelvin; chip.bump_count()]),
            Temperatures::OfBlocks(kelvins) => {
                let block = |node: usize| {
                    chip.blocks.owners[node]
                        .map_or_else(|| plan.nearest(chip.grid.centre(node)), |block| block as usize)
                };
                return Ok(nodes.map(|node| kelvins[block(node)]).collect());
            }
            Temperatures::Computed(stack) => stack,
        };
        let watts_in = |patch: [[f64; 2]; 2]| {
            let share = |extent: [f64; 2], axis: usize| overlap(extent, patch[axis]) / (extent[1] - extent[0]);
            let blocks = plan.blocks.values().zip(&chip.block_watts);
            blocks.map(|(block, watts)| watts * share(block.extent[0], 0) * share(block.extent[1], 1)).sum()
        };
        let (field, ambient) = (DieField::solve(plan.size, stack, watts_in)?, self.unit.to_kelvin(stack.ambient));
        let kelvins: Vec<f64> = nodes.map(|node| ambient + field.rise(chip.grid.centre(node))).collect();
        match kelvins.iter().copied().fold(0.0, f64::max) {
            hottest if hottest > *PLAUSIBLE_K.end() => Err(SolveError(format!(
                "{KEY}.temperature: the die would reach {hottest:.0} K; check sink_resistance, in K/W, and the layers"
            ))),
            _ => Ok(kelvins),
        }
    }
}
