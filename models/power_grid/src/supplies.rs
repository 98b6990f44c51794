//! Counts the bumps that each mesh has left, and tells when one loses its last.

use crate::chip::Chip;

/// What losing a bump does to the mesh that it fed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Loss {
    /// Others take over its current.
    Shared,
    /// It was the last on an island with no load.
    Idle,
    /// It was the last on this loaded island, or with none, on ground.
    CutOff(Option<usize>),
}

/// The bumps left on each island and on ground.
#[derive(Clone)]
pub(crate) struct Supplies {
    islands: Vec<usize>,
    ground: usize,
}

impl Supplies {
    pub(crate) fn new(chip: &Chip) -> Self {
        Self { islands: chip.islands.counts(&chip.bumps[0]), ground: chip.bumps[1].len() }
    }

    /// Solvers keep a mesh's last bump in their matrix, which would be singular without it.
    #[inline]
    pub(crate) fn lose(&mut self, chip: &Chip, bump: usize) -> Loss {
        let island = chip.bumps[0].get(bump).map(|&node| chip.islands.of_node[node]);
        let left = island.map_or(&mut self.ground, |island| &mut self.islands[island]);
        *left -= 1;
        match island {
            _ if *left > 0 => Loss::Shared,
            Some(island) if !chip.islands.all[island].is_loaded => Loss::Idle,
            _ => Loss::CutOff(island),
        }
    }
}
