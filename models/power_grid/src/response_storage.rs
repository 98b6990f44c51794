//! The layout of the stored responses, and the choice of which fit in memory.

use crate::chip::Chip;

/// Nodes are grouped in square tiles of this side.
pub(crate) const TILE_SIDE: usize = 4;

/// One cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Tile(pub [f32; TILE_SIDE * TILE_SIDE]);

/// Which responses are stored. What is not stored is solved for when needed.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Storage {
    Nothing,
    AtBumps,
    AtAllNodes,
}

impl Storage {
    /// Depends on the chip alone, so that every worker computes the same bits.
    pub(crate) fn for_chip(chip: &Chip) -> Self {
        let budgets = [(Self::AtAllNodes, 256 << 20), (Self::AtBumps, 768 << 20)];
        budgets
            .into_iter()
            .find(|(storage, most)| storage.bytes(chip) <= *most)
            .map_or(Self::Nothing, |(storage, _)| storage)
    }

    pub(crate) fn bytes(self, chip: &Chip) -> usize {
        let at_bumps = chip.bumps.iter().map(|net| net.len() * net.len() * size_of::<f64>()).sum();
        match self {
            Self::Nothing => 0,
            Self::AtBumps => at_bumps,
            Self::AtAllNodes => {
                at_bumps + chip.bump_count() * tile_count(chip) * (size_of::<Tile>() + size_of::<f32>())
            }
        }
    }
}

pub(crate) struct Responses {
    /// For each net, the columns of the matrix of shares; see `fast::elimination`.
    pub(crate) shares: Option<[Vec<f64>; 2]>,
    pub(crate) tiled: Option<Tiled>,
}

/// Drops in percent of Vdd, by tile, with each tile's peak as a bound on all its nodes.
pub(crate) struct Tiled {
    pub undamaged: Vec<Tile>,
    pub undamaged_peaks: Vec<f32>,
    /// The tile that holds the worst undamaged node.
    pub worst_undamaged: usize,
    /// For each net, `[tile * bumps + bump]`, for one ampere.
    pub(crate) drops: [Vec<Tile>; 2],
    /// For each net, `[bump * tiles + tile]`, for one ampere.
    pub(crate) peaks: [Vec<f32>; 2],
}

pub(crate) fn tile_count(chip: &Chip) -> usize {
    chip.grid.nodes.iter().map(|nodes| nodes.div_ceil(TILE_SIDE)).product()
}
