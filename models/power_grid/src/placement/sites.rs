//! The sites that are free for bumps, and an even spread of bumps over them.

use wearout_proto::InputError;

use super::spread;
use crate::blocks::Blocks;
use crate::bumps;
use crate::grid::Grid;
use crate::islands::Islands;
use crate::settings::Allocation;

pub(crate) struct Sites {
    /// The nodes that each net's bumps are spread over: the sites that are not reserved, as a checkerboard.
    pub(super) free: [Vec<usize>; 2],
    pub(super) counts: [usize; 2],
}

impl Sites {
    /// `key` is where the study has the allocation.
    pub(crate) fn new(key: &str, spec: &Allocation, grid: &Grid, blocks: &Blocks) -> Result<Self, InputError> {
        let mut is_reserved =
            blocks.by_node(&blocks.matching(&format!("{key}.reserved_blocks"), &spec.reserved_blocks)?);
        for (index, site) in spec.reserved_sites.iter().enumerate() {
            let ([x, y], [last_x, last_y]) = (site.map(|index| index as usize), grid.sites.map(|count| count - 1));
            if x > last_x || y > last_y {
                let cause = format!("({x}, {y}) is off the die, whose sites run from (0, 0) to ({last_x}, {last_y})");
                return Err(InputError::at_key(format!("{key}.reserved_sites.{index}"), cause));
            }
            is_reserved[grid.node([x, y].map(|index| index * grid.interval))] = true;
        }
        let border = spec.reserved_rings as usize * grid.interval;
        let is_inside =
            |node| grid.position(node).iter().zip(grid.nodes).all(|(&at, count)| at >= border && at + border < count);
        let mut free = bumps::checkerboard(grid);
        free.iter_mut().for_each(|nodes| nodes.retain(|&node| !is_reserved[node] && is_inside(node)));

        let (sites, room) = (grid.sites[0] * grid.sites[1], free[0].len() + free[1].len());
        let count = (spec.share * sites as f64).round() as usize;
        if !(2..=room).contains(&count) {
            let cause =
                format!("that is {count} of the {sites} sites; expected from 2 to the {room} that are not reserved");
            return Err(InputError::at_key(format!("{key}.share"), cause));
        }
        let counts = [count.div_ceil(2), count / 2];
        for net in 0..2 {
            let spare = free[1 - net].len() - counts[net].saturating_sub(free[net].len());
            let borrowed = free[1 - net].split_off(spare);
            free[net].extend(borrowed);
        }
        Ok(Self { free, counts })
    }

    /// Each net's nodes, ascending, with a density that follows each node's weight.
    pub(crate) fn spread(&self, grid: &Grid, islands: &Islands, weights: &[f64]) -> [Vec<usize>; 2] {
        let mut nets = [0, 1].map(|net| spread::choose(grid, &self.free[net], self.counts[net], weights));
        self.supply_every_island(grid, islands, &mut nets);
        nets.iter_mut().for_each(|nodes| nodes.sort_unstable());
        nets
    }

    /// A loaded island with no Vdd bump takes one from the island with most, where both can be found.
    fn supply_every_island(&self, grid: &Grid, islands: &Islands, [vdd, ground]: &mut [Vec<usize>; 2]) {
        let bare: Vec<usize> =
            islands.without_bumps(vdd).filter(|island| island.is_loaded).map(|island| island.first_node).collect();
        for corner in bare {
            let counts = islands.counts(vdd);
            let spare = |node: usize| {
                let island = islands.of_node[node];
                counts[island] - usize::from(islands.all[island].is_loaded)
            };
            let sites = self.free.iter().flatten().filter(|&&node| islands.of_node[node] == islands.of_node[corner]);
            let site = sites.min_by_key(|&&node| grid.gap(node, corner));
            if let Some((&site, donor)) =
                site.zip(vdd.iter_mut().filter(|bump| spare(**bump) > 0).max_by_key(|bump| spare(**bump)))
            {
                let freed = std::mem::replace(donor, site);
                ground.iter_mut().filter(|bump| **bump == site).for_each(|bump| *bump = freed);
            }
        }
    }
}
