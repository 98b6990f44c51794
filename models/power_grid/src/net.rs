//! One net's conductance matrix, and its steady solution.
//!
//! The unknown is a node's sag: how far it lies from the net's package node, towards the other net.
//! The whole load passes through the package node, so its voltage never changes and the nets decouple.

use nalgebra_sparse::{CooMatrix, CscMatrix};
use wearout_model::SolveError;
use wearout_numerics::linalg::LaneCholesky;

use crate::chip::Chip;

pub(crate) struct Net {
    pub matrix: CscMatrix<f64>,
    pub factor: LaneCholesky,
    /// Volts at each node.
    pub sags: Vec<f64>,
    /// Amperes through each bump.
    pub currents: Vec<f64>,
}

impl Net {
    /// `bumps` holds the net's bumps by their nodes.
    pub(crate) fn new(chip: &Chip, net: usize, bumps: &[usize]) -> Result<Self, SolveError> {
        // An island with no bump has no load either. Tying it down changes no current.
        let idle = chip.islands.without_bumps(bumps).filter(|_| net == 0).map(|island| island.first_node);
        let ties = bumps.iter().copied().chain(idle).map(|node| (node, chip.bump_conductance));
        let metal = chip.metal.each_ref().map(|branches| branches.iter().map(|branch| branch.siemens).sum());
        let matrix = assemble(chip, net, metal, ties);
        let factor = LaneCholesky::new(&matrix)?;
        let mut sags = chip.loads.clone();
        factor.solve(&mut sags);
        let currents = chip.currents(bumps, &sags);

        let (supplied, drawn): (f64, f64) = (currents.iter().sum(), chip.loads.iter().sum());
        if (supplied - drawn).abs() > 1e-6 * drawn {
            return Err(SolveError(format!(
                "the bumps supply {supplied} A to a load of {drawn} A: the metal's and the bumps' resistances \
                 are too far apart to solve; check their units"
            )));
        }
        Ok(Self { matrix, factor, sags, currents })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.factor.bytes() + 16 * self.matrix.nnz() + 32 * self.sags.len()
    }
}

/// `metal` is the siemens between neighbours along x and along y, and `ties` those from nodes to a fixed
/// voltage. A cut branch stays as a zero, so that both nets have one pattern.
pub(crate) fn assemble(
    chip: &Chip,
    net: usize,
    metal: [f64; 2],
    ties: impl Iterator<Item = (usize, f64)>,
) -> CscMatrix<f64> {
    let grid = &chip.grid;
    let mut entries = CooMatrix::new(grid.node_count(), grid.node_count());
    for a in 0..grid.node_count() {
        for (axis, b) in (0..2).filter_map(|axis| Some((axis, grid.neighbour(a, axis)?))) {
            let siemens = if chip.islands.joins(net, a, b) { metal[axis] } else { 0.0 };
            for (row, column, value) in [(a, a, siemens), (b, b, siemens), (a, b, -siemens), (b, a, -siemens)] {
                entries.push(row, column, value);
            }
        }
    }
    ties.for_each(|(node, siemens)| entries.push(node, node, siemens));
    CscMatrix::from(&entries)
}
